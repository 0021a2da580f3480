"""What the service does: a package for each resource, with its schemas, its checks and its handler.

The API imports schemas and checks, which reach no compiled code. Only workers import a handler.
"""
