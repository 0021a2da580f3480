"""The Python that the release's docs/engine.md shows, used as the author of a model would."""

import sys

import numpy as np
import pytest

from tests.support.data import simulated_data
from tests.support.release import RECORDINGS
from tests.support.service import running_service

EXAMPLE = (RECORDINGS / "engine_example.txt").read_text()

# Between them, these use all that the page's table names.
OTHER_MODELS = """
from app.quant.compiler.expression import exp, log, where
from app.quant.models.lags import Lagged
from app.quant.parameter import Parameter, unbounded


class Threshold(Lagged):
    family, summary, formula, outlook = "garch", "GJR", "", Outlook.EXACT
    accepts = ()

    def parameters(self):
        return [*non_negative("omega", power=2), *non_negative("up", "down", "beta1")]

    def guesses(self, window):
        return [{"omega": 0.05 * window.variance, "up": 0.1, "down": 0.1, "beta1": 0.85}]

    def step(self, p, state, day):
        e = day.shock(state[0]).e
        return self.advance(p, state, [where(e < 0, p.down, p.up) * e**2])

    def expected_step(self, p, state):
        return [p.omega + self.persistence(p) * state[0]]

    def persistence(self, p):
        return p.up * p.law.half_moment(2, 1) + p.down * p.law.half_moment(2, -1) + p.beta1


class Driven(Recursive):
    family, summary, formula, outlook = "realized", "A log variance", "", Outlook.RESAMPLED

    def columns(self):
        return {"measure": "rv"}

    def parameters(self):
        return [*unbounded("omega", "gamma1"), stable("beta1"), Parameter("spread", 0.01)]

    def guesses(self, window):
        return [{"gamma1": 0.2, "beta1": 0.9, "spread": 1.0}]

    def start(self, p):
        return [log(self.start_variance(p))]

    def step(self, p, state, day):
        h = exp(state[0])
        return [p.omega + p.beta1 * state[0] + p.gamma1 * self.news(p, day, h, day.shock(h).z)]

    def observed_quantity(self):
        return "measure"


class LogMeasured(Driven):
    outlook = Outlook.LOG_LINEAR

    def news(self, p, day, h, z):
        return day.log_measure(log(h), p.spread)[1]


class Measured(Driven):
    def news(self, p, day, h, z):
        return log(abs(day.measure(h, p.spread)[0]) / h)


class GammaMeasured(Driven):
    def news(self, p, day, h, z):
        return day.gamma_measure(h, p.spread) - 1


class Unmodelled(Driven):
    def news(self, p, day, h, z):
        return log(day.unmodelled("measure", relative_to=h) / h) + 0.01 * p.spread * p.law.score(z)

    def observed_quantity(self):
        return None
"""
NAMES = ["Threshold", "LogMeasured", "Measured", "GammaMeasured", "Unmodelled"]

# Spawned workers import the main module again, and so learn of the models too.
LAUNCHER = f"""
from app.quant.models.catalogue import CATALOGUE

CATALOGUE.update({{name: globals()[name] for name in {["AbsoluteGarch", *NAMES]}}})
if __name__ == "__main__":
    from app.cli import main

    main()
"""
DATA = simulated_data(600)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    (folder / "own_models.py").write_text(EXAMPLE + OTHER_MODELS + LAUNCHER)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder))
        command = (sys.executable, "-m", "own_models")
        with running_service(command=command, warm_up=False, long_workers=1) as service:

            def fit(name):
                job = service.succeed("/v1/fits", json={"data": DATA, "model": {"name": name}, "horizon": 5})
                return job["result"], service.table(job, "filtered")["variance"].to_numpy()

            yield fit


def test_the_example_fits_and_follows_its_formula(fit):
    result, variances = fit("AbsoluteGarch")
    p = {name: estimate["value"] for name, estimate in result["parameters"].items()}
    e = np.array(DATA["returns"]) - p["mu"]
    sigmas = [np.sqrt(np.mean(e**2))]
    for shock in e:
        sigmas.append(p["omega"] + p["alpha1"] * abs(shock) + p["beta1"] * sigmas[-1])
    assert result["converged"] and p["alpha1"] > 0.02
    assert [*variances, result["forecast"]["steps"][0]["variance"]] == pytest.approx(np.square(sigmas))


@pytest.mark.parametrize("name", NAMES)
def test_all_that_the_page_names_still_works(fit, name):
    result, variances = fit(name)
    assert result["converged"]
    assert len(result["forecast"]["steps"]) == 5
    assert np.corrcoef(np.log(variances), np.log(DATA["measures"]["rv"]))[0, 1] > 0.6
