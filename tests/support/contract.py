"""Finding the changes to the OpenAPI document that would break a client.

`python -m tests.support.contract` writes docs/openapi.json anew, unless it finds one.
"""

import json
import sys

from app.api.openapi import schemas_used
from tests.support.data import PROJECT_ROOT
from tests.support.release import recorded

DOCUMENT = PROJECT_ROOT / "docs" / "openapi.json"
ANY_STRING = {"type": "string"}
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
# Values added to a reply's enum that was released closed, by "Schema.field". One belongs here only if no
# request that a released client can make leads to it. Say beside each which newer request does.
ONLY_FOR_NEWER_REQUESTS = {"FitResult.method": ["pooled"]}  # A fit of the model `pooled`.


def current_document():
    from app.api.app import create_app
    from app.settings import Settings

    return json.loads(json.dumps(create_app(Settings()).openapi()))


def breaking_changes(old, new):
    """Requests that were valid must stay so, and replies must keep all that they had.

    New routes, optional inputs, reply fields and values of a reply's open enums are allowed.
    """
    return sorted({*_Comparison(old, new).routes(), *_overflowing_enums(old, new)})


def echoed_schemas(document):
    """A reply repeats these from a request, so they hold only what some client sent."""
    return schemas_used(document, "responses") & schemas_used(document, "requestBody")


def closed_values(schema):
    """The strings that a field, or each of its items, is limited to. None if it may be any string."""
    if inner := schema.get("items") or schema.get("additionalProperties"):
        return closed_values(inner) if isinstance(inner, dict) else set()
    if _options(schema) != [schema]:
        parts = [closed_values(option) for option in _options(schema)]
        return None if None in parts else set().union(*parts)
    return None if schema.get("type") == "string" and not _values(schema) else set(_values(schema) or ())


def _overflowing_enums(old, new):
    """A client generated from a closed enum raises on any other value."""
    before, after = old["components"]["schemas"], _without_openings(new["components"]["schemas"])
    for name in schemas_used(old, "responses") - echoed_schemas(old):
        for field, schema in before[name].get("properties", {}).items():
            place, now = f"{name}.{field}", after.get(name, {}).get("properties", {}).get(field)
            if now is None or not (known := closed_values(schema)):
                continue
            if (values := closed_values(now)) is None:
                yield f"{place}: a closed enum may now hold any string"
            elif added := values - known - set(ONLY_FOR_NEWER_REQUESTS.get(place, ())):
                yield f"{place}: {sorted(added)} would reach a closed enum (see ONLY_FOR_NEWER_REQUESTS)"


def _without_openings(node):
    """A copy in which each open enum is its listed values alone."""
    if isinstance(node, list):
        return [_without_openings(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _without_openings(value) for key, value in node.items()}
    if any("enum" in option for option in node.get("anyOf", ())):
        options = [option for option in node.pop("anyOf") if option != ANY_STRING]
        node |= options[0] if len(options) == 1 else {"anyOf": options}
    return node


class _Comparison:
    def __init__(self, old, new):
        self._old, self._new = _without_openings(old), _without_openings(new)
        self._echoed = echoed_schemas(old)
        self._under_way = set()

    def routes(self):
        for path, operations in self._old["paths"].items():
            for method, old in operations.items():
                route = f"{method.upper()} {path}"
                if (new := self._new["paths"].get(path, {}).get(method)) is None:
                    yield f"{route}: removed"
                else:
                    yield from (f"{route}: {change}" for change in self._operation(old, new))

    def _operation(self, old, new):
        if old["operationId"] != new["operationId"]:
            yield "the operation id changed"
        yield from self._schema(_parameters(old), _parameters(new), "parameters", is_input=True)
        if new.get("requestBody", {}).get("required") and not old.get("requestBody", {}).get("required"):
            yield "a body is now required"
        yield from self._content(
            old.get("requestBody", {}), new.get("requestBody", {}), "body", is_input=True
        )
        for status, reply in old["responses"].items():
            yield from self._content(reply, new["responses"].get(status, {}), status, is_input=False)
            if status.startswith("2") and status not in new["responses"]:
                yield f"{status} removed"

    def _content(self, old, new, place, is_input):
        for media_type, content in old.get("content", {}).items():
            if media_type not in new.get("content", {}):
                yield f"{place} as {media_type} removed"
            else:
                yield from self._schema(
                    content["schema"], new["content"][media_type]["schema"], place, is_input
                )

    def _schema(self, old, new, place, is_input):
        # Generated clients name their classes after the schemas.
        if "$ref" in old and "$ref" in new and new["$ref"] not in self._allowed_names(old["$ref"], is_input):
            return [f"{place}: the schema's name changed"]
        key = (old.get("$ref"), is_input)
        if key in self._under_way:
            return []
        if "$ref" in old:
            self._under_way.add(key)
        try:
            return list(
                self._alternatives(_resolve(self._old, old), _resolve(self._new, new), place, is_input)
            )
        finally:
            self._under_way.discard(key)

    def _allowed_names(self, reference, is_input):
        """The first release had one schema for a request and its echo. Only the echo's enums are open."""
        is_echo = not is_input and reference.rpartition("/")[2] in self._echoed
        return (reference, f"{reference}Reply") if is_echo else (reference,)

    def _alternatives(self, old, new, place, is_input):
        if _options(old) == [old] and _options(new) == [new]:
            yield from self._single(old, new, place, is_input)
            return
        if is_input and "default" in old and old["default"] != new.get("default"):
            yield f"{place}: the default changed"
        for option in _options(old):
            changes = min(
                (self._schema(option, other, place, is_input) for other in _options(new)), key=_distance
            )
            # A reply may stop being null.
            if is_input or option != {"type": "null"}:
                yield from changes
        if not is_input and len(_options(new)) > len(_options(old)) and "discriminator" not in new:
            yield f"{place}: may now be of another type"

    def _single(self, old, new, place, is_input):
        if old.get("type") != new.get("type") or old.get("format") != new.get("format"):
            yield f"{place}: the type changed"
            return
        if (values := _values(new)) is not None and not set(_values(old) or [object()]) <= set(values):
            yield f"{place}: allows fewer values"
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._schema(schema, new["properties"][name], f"{place}.{name}", is_input)
            else:
                yield f"{place}.{name}: removed"
        for part in ("items", "additionalProperties"):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from self._schema(old[part], new[part], f"{place}[]", is_input)
        was_required, is_required = set(old.get("required", ())), set(new.get("required", ()))
        if is_input:
            yield from (f"{place}.{name}: now required" for name in is_required - was_required)
            yield from (f"{place}: {change}" for change in _narrowed(old, new))
        else:
            optional = (was_required - is_required) & set(new.get("properties", ()))
            yield from (f"{place}.{name}: now optional" for name in optional)


def _distance(changes):
    """The alternative of the same type and name is the one to compare with."""
    return any(change.endswith(("the type changed", "name changed")) for change in changes), len(changes)


def _narrowed(old, new):
    for bounds, sign in ((LOWER_BOUNDS, 1), (UPPER_BOUNDS, -1)):
        for bound in bounds:
            if bound in new and (bound not in old or sign * new[bound] > sign * old[bound]):
                yield f"{bound} is stricter"
    if "pattern" in new and new["pattern"] != old.get("pattern"):
        yield "the pattern changed"
    if "default" in old and old["default"] != new.get("default"):
        yield "the default changed"


def _parameters(operation):
    """As one object, to be compared like a body."""
    parameters = operation.get("parameters", [])
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in parameters},
        "required": [parameter["name"] for parameter in parameters if parameter.get("required")],
    }


def _resolve(document, schema):
    return (
        document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    )


def _options(schema):
    return schema.get("anyOf") or schema.get("oneOf") or [schema]


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


if __name__ == "__main__":
    document = current_document()
    if changes := breaking_changes(recorded("openapi"), document):
        sys.exit("These changes would break clients:\n" + "\n".join(changes))
    DOCUMENT.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n")
