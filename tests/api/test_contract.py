"""The committed OpenAPI document against the code, and against the released one."""

import copy
import json

import pytest

from app.api.openapi import schemas_used
from tests.support.contract import (
    DOCUMENT,
    ONLY_FOR_NEWER_REQUESTS,
    breaking_changes,
    closed_values,
    current_document,
)
from tests.support.release import recorded


@pytest.fixture(scope="module")
def document():
    return current_document()


def test_the_committed_document_is_current(document):
    assert json.loads(DOCUMENT.read_text()) == document, "run `make openapi` and commit docs/openapi.json"


def test_the_release_s_document_is_not_broken(document):
    assert breaking_changes(recorded("openapi"), document) == []


@pytest.mark.parametrize(("part", "is_closed"), [("responses", False), ("requestBody", True)])
def test_enums_are_open_in_replies_and_closed_in_requests(document, part, is_closed):
    enums = {
        f"{name}.{field}": schema
        for name in schemas_used(document, part)
        for field, schema in document["components"]["schemas"][name].get("properties", {}).items()
        if '"enum":' in json.dumps(schema)
    }
    assert len(enums) > 20
    assert [place for place, schema in enums.items() if bool(closed_values(schema)) != is_closed] == []


def test_the_result_is_typed_by_kind(document):
    job = document["paths"]["/v1/jobs/{id}"]["get"]["responses"]["200"]["content"]["application/json"][
        "schema"
    ]
    assert set(job["discriminator"]["mapping"]) == {
        "ticks",
        "import",
        "fit",
        "fit-set",
        "backtest",
        "comparison",
        "simulation",
        "covariance",
        "description",
        "portfolio-backtest",
        "refresh",
        "portfolio-refresh",
    }


def changed(document, path, value):
    """A copy with `value` at a path under the schemas, or without that key if the value is None."""
    target = result = copy.deepcopy(document)
    *parents, last = path if isinstance(path, tuple) else ("components", "schemas", *path.split("."))
    for key in parents:
        target = target[int(key) if isinstance(target, list) else key]
    if value is None:
        del target[last]
    else:
        target[last] = value
    return result


@pytest.mark.parametrize(
    ("path", "value", "found"),
    [
        (("paths", "/v1/fits"), None, "POST /v1/fits: removed"),
        (("paths", "/v1/fits", "post", "operationId"), "fit", "operation id"),
        (("paths", "/v1/fits", "post", "parameters"), [], "parameters.wait: removed"),
        ("DataObject.properties.prices", None, "body.data.prices: removed"),
        ("DataObject.required", ["dates"], "dates: now required"),
        ("DataObject.properties.units.enum", ["decimal"], "fewer values"),
        ("DataObject.properties.units.default", "percent", "default changed"),
        ("DataObject.properties.periods_per_year.anyOf.0.maximum", 365, "stricter"),
        ("FitResult.properties.converged", None, "result.converged: removed"),
        ("Series.properties.rows.type", "string", "rows: the type changed"),
        ("Series.properties.rows", {"anyOf": [{"type": "integer"}, {"type": "null"}]}, "another type"),
        ("Series.required", [], "now optional"),
    ],
)
def test_breaking_changes_are_found(document, path, value, found):
    assert any(found in change for change in breaking_changes(document, changed(document, path, value)))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("paths", "/v1/new"), {"get": {}}),
        ("DataObject.properties.volumes", {"type": "array"}),
        ("DataObject.properties.units.enum", ["decimal", "percent", "basis-points"]),
        ("DataObject.properties.periods_per_year.anyOf.0.maximum", None),
        ("Series.properties.owner", {"type": "string"}),
        ("Series.description", "Reworded."),
    ],
)
def test_additions_break_nothing(document, path, value):
    assert breaking_changes(document, changed(document, path, value)) == []


@pytest.mark.parametrize("place", ["FitResult.method", "RankedModel.var_verdict", "JobSummary.status"])
def test_a_new_value_may_not_reach_a_closed_enum(document, place, monkeypatch):
    grown, (name, field) = copy.deepcopy(document), place.split(".")
    grown["components"]["schemas"][name]["properties"][field]["anyOf"][0]["enum"].append("new")
    assert breaking_changes(document, grown) == []
    (change,) = breaking_changes(recorded("openapi"), grown)
    assert change.startswith(f"{place}: ['new'] would reach a closed enum")
    monkeypatch.setitem(ONLY_FOR_NEWER_REQUESTS, place, {"new", *ONLY_FOR_NEWER_REQUESTS.get(place, ())})
    assert breaking_changes(recorded("openapi"), grown) == []


def test_a_closed_enum_may_not_become_a_plain_string(document):
    loosened = changed(document, "Series.properties.units", {"type": "string"})
    assert breaking_changes(recorded("openapi"), loosened) == [
        "Series.units: a closed enum may now hold any string"
    ]
