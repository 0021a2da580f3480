"""Tables made from the API's JSON alone. The command line prints them too, so they import nothing heavy."""
