"""Yesterday's VaR in a poll, and the fitted history that a worker gives the dashboard."""

import json
import re

import numpy as np
import pytest

from tests.support.data import simulated_data

DATA = simulated_data(300) | {"measures": {}}
HELD = {"omega": 0.02, "alpha1": 0.08, "beta1": 0.9}
GARCH = {"name": "garch", "mean": "zero", "parameters": HELD}


def register(service, name, **request):
    return service.client.put(f"/v1/forecasts/{name}?wait=60", json={"series": name, **request}).json()


def test_a_poll_tests_the_last_return_against_the_var_that_was_or_would_have_been_published(embedded, name):
    embedded.put_series(name, DATA | {"dates": DATA["dates"][:-1], "returns": DATA["returns"][:-1]})
    published = register(embedded, name, model=GARCH)["forecast"]["risk"]
    rare, common = (risk["var"] for risk in published if risk["horizon"] == 1)
    fall = -(rare + common) / 2
    row = {"units": "percent", "dates": DATA["dates"][-1:], "returns": [fall]}
    embedded.client.post(f"/v1/series/{name}/rows", json=row).raise_for_status()
    followed = embedded.client.get(f"/v1/forecasts/{name}?wait=60").json()
    embedded.client.delete(f"/v1/forecasts/{name}")
    for live in (followed, register(embedded, name, model=GARCH)):
        assert live["change"]["last_return"] == fall
        assert live["change"]["risk"] == [
            {"level": 0.01, "var": pytest.approx(rare), "hit": False},
            {"level": 0.05, "var": pytest.approx(common), "hit": True},
        ]


def test_the_fitted_line_reaches_back_before_the_window(service, name):
    service.put_series(name, DATA)
    register(service, name, model=GARCH, window={"size": 100})
    page = service.client.get(f"/?forecast={name}&wait=60").text
    readout = json.loads(re.search(r"data-readout='([^']*)'", page)[1])
    fitted = [float(found[1]) for _, text in readout if (found := re.search(r"fitted ([\d.]+)%", text))]
    variance = [1.0]
    for value in DATA["returns"][:-1]:
        variance.append(HELD["omega"] + HELD["alpha1"] * value**2 + HELD["beta1"] * variance[-1])
    # The start value has died away by then, and the page rounds.
    assert fitted[100:] == pytest.approx(np.sqrt(252 * np.array(variance[100:])), abs=0.006)
    assert not [job for job in service.pages("/v1/jobs") if job["kind"] == "record"]
