"""The OpenAPI document: FastAPI's, with errors as the problem documents that they really are."""

from typing import Any

from fastapi import FastAPI

from app.api.problems import MEDIA_TYPE, Problem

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


def _simplify_maps(node: Any) -> None:
    """Client generators ignore `patternProperties`, and would leave the values of such a map untyped."""
    if isinstance(node, dict) and len(node.get("patternProperties", ())) == 1:
        pattern, node["additionalProperties"] = node.pop("patternProperties").popitem()
        node["propertyNames"] = node.get("propertyNames", {}) | {"pattern": pattern}
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _simplify_maps(child)


def _amend(document: dict[str, Any]) -> None:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    _simplify_maps(schemas)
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


def amend_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "Problem" not in document.get("components", {}).get("schemas", {}):
            _amend(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
