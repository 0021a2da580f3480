"""`Client` has a method for each thing that a desk asks of the service."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal, Self, TypeAlias, TypeVar

import pandas as pd

from voldesk import DEFAULT_URL, frames
from voldesk.connection import Connection, Json, route
from voldesk.errors import warn
from voldesk.inputs import (
    File,
    Model,
    Positions,
    Values,
    amounts,
    data_object,
    model_spec,
    opened,
    with_source,
    without_none,
)
from voldesk.jobs import JOB_TYPES, Backtest, Covariance, Fit, Job, SeriesJob
from voldesk.live import LiveForecast, Portfolio

Units: TypeAlias = Literal["decimal", "percent"]
Day: TypeAlias = str | date
AnyJob = TypeVar("AnyJob", bound=Job)


def _models(models: Iterable[Model] | Mapping[str, Model] | None) -> Json:
    """A mapping gives the models their labels."""
    if isinstance(models, Mapping):
        return [model_spec(model, label=label) for label, model in models.items()]
    return (
        None if models is None else [model_spec(m) for m in ([models] if isinstance(models, str) else models)]
    )


def _with_models(data: str | Values | None, models: Json, fields: dict[str, Any]) -> Json:
    """Several models are compared with and without regressors, so each names its own."""
    request = with_source(data, fields | {"models": models})
    read = {name for model in models or () for name in model.get("regressors") or ()}
    warn(
        f'No model reads the regressor {name}. Add `"regressors": ["{name}"]` to those that should.'
        for name in request.get("data", {}).get("regressors", ())
        if name not in read
    )
    return request


def _window(window: int | Mapping[str, Any] | None, refit_every: int | None) -> Json:
    given = window if isinstance(window, Mapping) else without_none(size=window)
    return {**given, **without_none(refit_every=refit_every)} or None


class Client:
    """A client of the service at `url`, or else at `VOLDESK_URL`, with `key` or else `VOLDESK_API_KEY`.

    Methods take any other field or option of their route as a keyword. Those that start a job wait for it,
    unless `wait` is false. A request is retried for `patience` seconds where that is safe.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, patience: float = 60, progress: bool = True
    ) -> None:
        self._connection = Connection(
            url or os.environ.get("VOLDESK_URL") or DEFAULT_URL, key, patience, progress
        )
        self.url = self._connection.url

    def __repr__(self) -> str:
        return f"<voldesk.Client {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def _started(self, kind: type[AnyJob], accepted: Json, wait: bool) -> AnyJob:
        job = kind(self._connection, accepted)
        return job.wait() if wait else job

    def _post(self, kind: type[AnyJob], collection: str, request: Json, wait: bool) -> AnyJob:
        accepted = self._connection.send_json("POST", route(collection), request, wait=0.5 * wait)
        return self._started(kind, accepted, wait)

    def _send_file(self, method: str, path: str, file: File, options: dict[str, Any]) -> Json:
        with opened(file, as_parquet=path == route("ticks")) as (content, name):
            return self._connection.send_file(method, path, options, content, name)

    def _listing(self, collection: str, index: str, **params: Any) -> pd.DataFrame:
        return frames.records(self._connection.items(route(collection), **params), index)

    def put_series(self, name: str, data: Values | None = None, **fields: Any) -> Json:
        """Create or replace a series from returns, or from `prices=`, with any `measures=` and `units=`."""
        return _warned(
            self._connection.send_json("PUT", route("series", name), data_object(data, fields) | fields)
        )

    def append(self, name: str, data: Values | None = None, **fields: Any) -> Json:
        """Add days to a series, or correct the ones that it has."""
        body = data_object(data, fields) | fields
        return _warned(self._connection.send_json("POST", route("series", name, "rows"), body))

    def upload(self, name: str, file: File, **options: Any) -> Json:
        """Create or replace a series from a daily file or table of one instrument, such as its bars."""
        return _warned(self._send_file("PUT", route("series", name, "file"), file, options))

    def import_file(self, file: File, *, wait: bool = True, **options: Any) -> SeriesJob:
        """Merge a daily file or table of many instruments into a series for each."""
        return self._started(SeriesJob, self._send_file("POST", route("imports"), file, options), wait)

    def ticks(self, file: File, series: str | None = None, *, wait: bool = True, **options: Any) -> SeriesJob:
        """Measure trades, quotes or intraday bars, and merge their days into a series."""
        accepted = self._send_file("POST", route("ticks"), file, {"series": series, **options})
        return self._started(SeriesJob, accepted, wait)

    def series(self, name: str, *, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """The daily table of a series, by date."""
        days = {side: str(day)[:10] for side, day in without_none(start=start, end=end).items()}
        return frames.read_table(self._connection, route("series", name, "rows"), **days)

    def list_series(self) -> pd.DataFrame:
        return self._listing("series", "name")

    def delete_series(self, name: str) -> None:
        self._connection.call("DELETE", route("series", name))

    def list_models(self) -> pd.DataFrame:
        return frames.records(self._connection.call("GET", route("models"))["items"], "name")

    def describe(self, data: str | Values | None = None, *, wait: bool = True, **fields: Any) -> Job:
        """Describe a series before fitting. Its tables include `summary` and `autocorrelations`."""
        return self._post(Job, "descriptions", with_source(data, fields), wait)

    def fit(
        self,
        data: str | Values | None = None,
        model: Model | None = None,
        *,
        units: Units | None = None,
        distribution: str | None = None,
        mean: str | None = None,
        horizon: int | None = None,
        wait: bool = True,
        **fields: Any,
    ) -> Fit:
        """Fit a model, `auto` by default, to a stored series or to returns, and forecast."""
        request = with_source(data, fields | {"units": units, "horizon": horizon})
        spec = model_spec(model, distribution=distribution, mean=mean) or {}
        # Regressors that come with the data are meant for the model.
        if regressors := request.get("data", {}).get("regressors"):
            spec.setdefault("regressors", list(regressors))
        return self._post(Fit, "fits", request | {"model": {"name": "auto", **spec}}, wait)

    def fit_set(
        self,
        data: str | Values | None = None,
        models: Iterable[Model] | Mapping[str, Model] | None = None,
        *,
        wait: bool = True,
        **fields: Any,
    ) -> Job:
        """Fit `models`, or a `model_set=`, side by side, into `parameters`, `criteria` and `losses`."""
        return self._post(Job, "fit-sets", _with_models(data, _models(models), fields), wait)

    def backtest(
        self,
        data: str | Values | None = None,
        models: Iterable[Model] | Mapping[str, Model] | None = None,
        *,
        window: int | Mapping[str, Any] | None = None,
        refit_every: int | None = None,
        wait: bool = True,
        **fields: Any,
    ) -> Backtest:
        """Score `models`, or a `model_set=`, out of sample on one series or on a `universe=` of them."""
        fields |= {"window": _window(window, refit_every)}
        return self._post(Backtest, "backtests", _with_models(data, _models(models), fields), wait)

    def forecast(
        self,
        name: str,
        series: str | None = None,
        model: Model | None = None,
        *,
        wait: bool = True,
        **fields: Any,
    ) -> LiveForecast:
        """Read a live forecast. With a `series` or any setting, register it first."""
        request = without_none(series=series, model=model_spec(model), **fields)
        return LiveForecast(self._connection, name, request and {"series": name, **request}, wait)

    def list_forecasts(self) -> pd.DataFrame:
        """A row for each live forecast, with its annualised volatility for the next day."""
        fields = ("name", "series", "units", "stale", "days_behind", "warnings")
        rows = []
        for live in self._connection.items(route("forecasts"), enums="open"):
            row = {field: live[field] for field in fields}
            if forecast := live["forecast"]:
                row["origin"] = forecast["origin"]
                row["annualized_volatility"] = forecast["steps"][0]["annualized_volatility"]
            rows.append(row)
        return frames.records(rows, "name")

    def covariance(
        self, series: Iterable[str], model: Model | None = None, *, wait: bool = True, **fields: Any
    ) -> Covariance:
        """Forecast the covariance matrix of stored series."""
        request = without_none(series=list(series), model=model_spec(model), **fields)
        return self._post(Covariance, "covariances", request, wait)

    def portfolio(
        self,
        name: str,
        positions: Positions | None = None,
        model: Model | None = None,
        *,
        wait: bool = True,
        **fields: Any,
    ) -> Portfolio:
        """Read a portfolio. With `positions`, which are values in money by series, register it first."""
        held = None if positions is None else amounts(positions)
        request = without_none(positions=held, model=model_spec(model), **fields)
        return Portfolio(self._connection, name, request, wait)

    def list_portfolios(self) -> pd.DataFrame:
        return self._listing("portfolios", "name")

    def portfolio_backtest(
        self,
        positions: Positions,
        models: Iterable[Model] | Mapping[str, Model] | None = None,
        *,
        window: int | Mapping[str, Any] | None = None,
        refit_every: int | None = None,
        wait: bool = True,
        **fields: Any,
    ) -> Backtest:
        """Score models of a portfolio's risk out of sample."""
        fields |= {"models": _models(models), "window": _window(window, refit_every)}
        request = without_none(positions=amounts(positions), **fields)
        return self._post(Backtest, "portfolio-backtests", request, wait)

    def run(self, collection: str, request: Mapping[str, Any], *, wait: bool = True) -> Job:
        """Post any job as the API takes it, such as one of `simulations` or `comparisons`."""
        accepted = self._connection.send_json("POST", route(collection), request)
        return self._started(JOB_TYPES.get(accepted["kind"], Job), accepted, wait)

    def job(self, id: str) -> Job:
        found = self._connection.call("GET", route("jobs", id))
        return JOB_TYPES.get(found["kind"], Job)(self._connection, found)

    def list_jobs(self, limit: int = 100, **filters: str) -> pd.DataFrame:
        """The newest jobs, of any `kind=`, `status=` or `series=`."""
        return self._listing("jobs", "id", most=limit, **filters)


def _warned(saved: Json) -> Json:
    warn(saved["warnings"])
    return saved
