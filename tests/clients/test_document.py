"""What a generated client needs of the OpenAPI document: types for everything, and examples that work."""

from tests.support.examples import example_requests, populate

# What is free-form by its nature: a request as it was sent, options of files, and the rows of any table.
FREE_FORM = {"request", "options", "TablePage.items"}


def untyped(schema, path):
    """The places in a schema where a client could not know what it gets."""
    if "$ref" in schema:
        return
    alternatives = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    for alternative in alternatives:
        yield from untyped(alternative, path)
    if "properties" in schema:
        for name, field in schema["properties"].items():
            yield from untyped(field, f"{path}.{name}")
    elif schema.get("type") in ("array", "object"):
        inner = schema.get("items" if schema["type"] == "array" else "additionalProperties")
        yield from untyped(inner if isinstance(inner, dict) else {}, path)
    elif "type" not in schema and not alternatives:
        yield path


def test_every_request_and_result_is_fully_typed(document):
    schemas = dict(document["components"]["schemas"])
    for operations in document["paths"].values():
        for operation in operations.values():
            for status, response in operation["responses"].items():
                assert response.get("content") or status in ("204", "304"), operation["operationId"]
                for content in response.get("content", {}).values():
                    schemas[f"{operation['operationId']} {status}"] = content["schema"]
    places = {place for name, schema in schemas.items() for place in untyped(schema, name)}
    assert "FitJob.request" in places
    assert {place for place in places if not {place, place.partition(".")[2]} & FREE_FORM} == set()


def test_every_route_has_an_example_that_works(embedded, document):
    requests = example_requests(document, populate(embedded))
    # Only a job that has not ended can be cancelled.
    slow = requests["create_fit"]["json"] | {"method": "bayes", "bayes": {"draws": 200_000}}
    requests["cancel_job"]["url"] = (
        embedded.client.post("/v1/fits", json=slow).headers["location"] + "/cancel"
    )

    def turn(name):
        """Examples that replace or delete what the others read go last."""
        replaces = name in ("put_series", "put_series_file", "add_series_rows")
        return name != "cancel_job", name.startswith("delete_"), name == "delete_series", replaces

    for name in sorted(requests, key=turn):
        reply = embedded.client.request(**requests[name])
        assert reply.is_success, f"{name}: {reply.text}"
        if reply.status_code == 202:
            job = embedded.wait(reply.json())
            assert job["status"] == "succeeded", f"{name}: {job['error']}"
