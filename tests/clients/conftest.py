import json

import pytest


@pytest.fixture(scope="session")
def document(embedded):
    return embedded.client.get("/openapi.json").json()


@pytest.fixture(scope="session")
def document_path(document, tmp_path_factory):
    path = tmp_path_factory.mktemp("openapi") / "openapi.json"
    path.write_text(json.dumps(document))
    return path
