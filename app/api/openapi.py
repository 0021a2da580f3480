"""The OpenAPI document: FastAPI's, with errors as problem documents and with open enums in replies."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from fastapi import FastAPI

from app.api.problems import MEDIA_TYPE, Problem
from app.schemas import MAY_BE_ABSENT

PROBLEMS = {
    "400": "The body cannot be parsed.",
    "401": "A valid API key is needed.",
    "403": "The key is read-only, or the request comes from a foreign site.",
    "404": "There is no such thing in this workspace.",
    "409": "The state of the job or series does not allow this.",
    "413": "The body is past a size limit.",
    "422": "The request is understood, but something in it is wrong.",
    "429": "Too many jobs are queued, or large requests under way; see `Retry-After`.",
    "503": "The database or the upload store is unavailable; see `Retry-After`.",
}
OPEN_PATHS = ("/healthz", "/readyz")


def _statuses(path: str, operation: dict[str, Any]) -> list[str]:
    if path in OPEN_PATHS:
        return ["403", "422", "503"]
    statuses = {"401", "403", "404", "409", "422", "503"}
    if "requestBody" in operation:
        statuses |= {"400", "413", "429"}
    return sorted(statuses)


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _objects(child)


def _simplify_maps(schemas: dict[str, Any]) -> None:
    """Client generators ignore `patternProperties`, and would leave the values of such a map untyped."""
    for node in _objects(schemas):
        if len(node.get("patternProperties", ())) == 1:
            pattern, node["additionalProperties"] = node.pop("patternProperties").popitem()
            node["propertyNames"] = node.get("propertyNames", {}) | {"pattern": pattern}


def _free_added_fields(schemas: dict[str, Any]) -> None:
    """A reply's fields are required even where they have a default, except those marked `Added`."""
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            if field.pop(MAY_BE_ABSENT, False) and name in schema.get("required", ()):
                schema["required"].remove(name)


def schemas_used(document: dict[str, Any], part: str) -> set[str]:
    """The names of the schemas that the operations' `requestBody` or `responses` lead to."""
    pending = [operation.get(part) for path in document["paths"].values() for operation in path.values()]
    names: set[str] = set()
    while pending:
        found = {node["$ref"].rpartition("/")[2] for node in _objects(pending.pop()) if "$ref" in node}
        pending += [document["components"]["schemas"][name] for name in found - names]
        names |= found
    return names


def _open_enums(document: dict[str, Any]) -> None:
    """A reply's enum also allows any string. Requests stay closed, so a schema of both gets a copy."""
    schemas, in_replies = document["components"]["schemas"], schemas_used(document, "responses")
    shared = in_replies & schemas_used(document, "requestBody")
    for name in sorted(shared):
        copy = schemas[f"{name}Reply"] = deepcopy(schemas[name]) | {"title": f"{name}Reply"}
        copy.pop("additionalProperties", None)
    replies = [schemas[f"{name}Reply" if name in shared else name] for name in in_replies]
    replies += [operation["responses"] for path in document["paths"].values() for operation in path.values()]
    # Innermost first, so that each alternative is open before its union takes it in.
    for node in reversed(list(_objects(replies))):
        if node.get("$ref", "").rpartition("/")[2] in shared:
            node["$ref"] += "Reply"
        if "enum" in node:
            # Generators name the enum's class after its title.
            closed = {key: node[key] for key in ("type", "enum", "title") if key in node}
            del node["enum"]
            node["anyOf"] = [closed, {"type": node.pop("type")}]
        elif "anyOf" in node:
            node["anyOf"] = [inner for option in node["anyOf"] for inner in option.get("anyOf", [option])]


def _amend(document: dict[str, Any]) -> None:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    _simplify_maps(schemas)
    _free_added_fields(schemas)
    schemas["Problem"] = Problem.model_json_schema(mode="serialization")
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "From `voldesk keys create`."}
    }
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for status in _statuses(path, operation):
                operation["responses"][status] = {"description": PROBLEMS[status], "content": content}
            if path not in OPEN_PATHS:
                # The empty alternative: a service on loopback without keys asks for none.
                operation["security"] = [{"key": []}, {}]
    _open_enums(document)


def amend_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "Problem" not in document.get("components", {}).get("schemas", {}):
            _amend(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
