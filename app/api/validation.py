"""Pydantic's findings in words that name the place and the remedy."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from app.features.series.schemas import NAME_PATTERN

MAX_ERRORS_SHOWN = 5
# Lists whose positions are rows of a table, which people count from 1.
COLUMN_FIELDS = frozenset(
    {"dates", "returns", "prices", "risk_free", "measures", "losses", "forecasts", "proxy"}
)
OBJECT_EXAMPLES = {
    "model": '{"name": "garch"}',
    "models": '{"name": "garch"}',
    "window": '{"kind": "rolling", "size": 1000}',
    "data": '{"returns": [0.002, -0.003]}',
}
# Names used elsewhere, whose nearest spelling here is another thing or none.
SYNONYMS = {"gjrgarch": "gjr", "tarch": "gjr", "studentt": "t", "studentst": "t", "gaussian": "normal"}


def describe_errors(errors: Sequence[Mapping[str, Any]], body_type: object = None) -> str:
    """`body_type` is the route's schema, from which an unknown field is told the known ones."""
    detail = "; ".join(_describe(error, body_type) for error in errors[:MAX_ERRORS_SHOWN])
    if len(errors) > MAX_ERRORS_SHOWN:
        detail += f"; and {len(errors) - MAX_ERRORS_SHOWN} more"
    return f"{detail}."


def _describe(error: Mapping[str, Any], body_type: object) -> str:
    location = list(error["loc"])
    origin = location.pop(0) if location and location[0] in ("body", "query", "path", "header") else "body"
    row = ""
    if location and isinstance(location[-1], int) and COLUMN_FIELDS.intersection(location):
        row = f", row {location.pop() + 1}"
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}"[:100] for part in location).lstrip(
        "."
    )
    place = f"{path or 'the body'}{row}" if origin == "body" else f"{origin} parameter {path}".rstrip()
    given = error.get("input")
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown field; {_field_remedy(location, body_type)}"
    if error["type"] == "finite_number":
        return f"{place}: {'NaN' if given != given else given} is not a finite number; correct or drop it"
    field = next((part for part in reversed(location) if isinstance(part, str)), "")
    is_shown = isinstance(given, str | int | float) and error["type"] != "missing"
    return f"{place}: {_message(error, field)}" + (f" (got {given!r:.60})" if is_shown else "")


def _message(error: Mapping[str, Any], field: str) -> str:
    message: str = error["msg"].removeprefix("Value error, ")
    given, example = error.get("input"), OBJECT_EXAMPLES.get(field)
    match error["type"]:
        case "literal_error" if isinstance(given, str):
            guess = _nearest(given, re.findall(r"'([^']+)'", error["ctx"]["expected"]))
            return f"did you mean {guess!r}? {message}" if guess else message
        case "literal_error" if field == "returns" and isinstance(given, list):
            return 'the days go inside `data`, as in {"data": {"returns": [0.002, -0.003]}}'
        case "model_attributes_type" | "model_type":
            return f"give an object, such as {example}" if example else "give an object with named fields"
        case "missing" if example:
            return f"this field is required; give an object, such as {example}"
        case "less_than" if field in ("var_levels", "level"):
            return "give a tail probability below 0.5, such as 0.01 for the 99% VaR"
        case "string_pattern_mismatch" if error["ctx"]["pattern"] == NAME_PATTERN:
            return "give a name, without / or control characters"
    return message


def _nearest(given: str, choices: Sequence[str]) -> str | None:
    spelling = given[:100].lower()
    if (synonym := SYNONYMS.get(re.sub("[^a-z]", "", spelling))) in choices:
        return synonym
    return next(iter(get_close_matches(spelling, choices, 1)), None)


def _field_remedy(location: Sequence[str | int], body_type: object) -> str:
    schemas = list(_schemas_in(body_type))
    for part in location[:-1]:
        # Other parts are positions in a list, keys of a mapping and the names of a union's members.
        inner = [s.model_fields[str(part)].annotation for s in schemas if part in s.model_fields]
        schemas = [schema for annotation in inner for schema in _schemas_in(annotation)] or schemas
    known = list(dict.fromkeys(name for schema in schemas for name in schema.model_fields))
    if not known:
        return "remove it, or check its spelling in /docs"
    unknown = str(location[-1])
    for schema in schemas:
        for name, field in schema.model_fields.items():
            if any(unknown in inner.model_fields for inner in _schemas_in(field.annotation)):
                return f"it belongs inside `{name}`"
    guess = _nearest(unknown, known)
    return (f"did you mean {guess!r}? The" if guess else "the") + f" fields here are {', '.join(known)}"


def _schemas_in(annotation: object) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _schemas_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
