import pytest

from tests.support.examples import simulated_ticks
from tests.support.service import problem

FORM = {"Content-Type": "multipart/form-data; boundary=edge"}
PART = b'--edge\r\nContent-Disposition: form-data; name="file"\r\n\r\ndate,return\n2020-01-02,0.01\n'


def test_a_form_gives_what_the_raw_body_gives(service, name):
    service.succeed("/v1/ticks", {"series": name}, content=simulated_ticks())
    service.succeed("/v1/ticks", {"series": f"{name}-form"}, files={"file": ("../é.csv", simulated_ticks())})
    assert service.rows(f"{name}-form").equals(service.rows(name))


def test_an_idempotency_key_covers_the_file_and_its_options(embedded, name):
    def post(series=name, **body):
        return embedded.client.post(
            "/v1/ticks", params={"series": series}, headers={"Idempotency-Key": name}, **body
        )

    first = post(content=simulated_ticks()).json()
    assert post(files={"file": ("ticks.csv", simulated_ticks())}).json()["id"] == first["id"]
    assert problem(post(content=simulated_ticks(seed=1)), 422)["code"] == "idempotency_key_reused"
    assert problem(post("other", content=simulated_ticks()), 422)["code"] == "idempotency_key_reused"


@pytest.mark.parametrize(
    ("body", "headers", "status", "code"),
    [
        (b"", {}, 422, "empty_file"),
        (PART, FORM, 400, "invalid_multipart"),
        (b"date,return\n", FORM, 400, "invalid_multipart"),
        (PART, {"Content-Type": "multipart/form-data"}, 400, "invalid_multipart"),
        (PART + b"\r\n" + PART + b"\r\n--edge--\r\n", FORM, 422, "several_form_parts"),
    ],
)
def test_a_body_without_one_whole_file_is_refused(embedded, name, body, headers, status, code):
    assert (
        problem(embedded.client.put(f"/v1/series/{name}/file", content=body, headers=headers), status)["code"]
        == code
    )
