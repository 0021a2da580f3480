"""Live forecasts and portfolios, which the service keeps current."""

from typing import ClassVar, Self

import pandas as pd

from voldesk import frames
from voldesk.connection import Connection, Json, route
from voldesk.errors import JobFailed, warn
from voldesk.inputs import Positions, amounts


class _Kept:
    """`json` is the answer as the API last gave it; `refresh` reads it again."""

    collection: ClassVar[str]

    def __init__(self, connection: Connection, name: str, request: Json = None, wait: bool = True) -> None:
        self._connection, self._path = connection, route(self.collection, name)
        self.name = name
        self._read(request, wait)

    def __repr__(self) -> str:
        heading = f"<{type(self).__name__} {self.name}{', STALE' * self.stale}>"
        forecast = self.json["forecast"]
        return f"{heading} as of {forecast['origin']}\n\n{self.risk}" if forecast else heading

    def _read(self, request: Json, wait: bool) -> None:
        self.json = self._connection.current(self._path, request, wait)
        if wait:
            self._answer()
        stale = self.stale and self.json["forecast"] is not None
        warn([f"{self.name} is stale. {self.json['stale_reason']['detail']}"] if stale else [])
        warn(f"{self.name}: {warning}" for warning in self.json["warnings"])

    def _answer(self) -> Json:
        if self.json["forecast"] is None:
            raise JobFailed(self.json["stale_reason"]["code"], self.json["stale_reason"]["detail"])
        return self.json["forecast"]

    def refresh(self, wait: bool = True) -> Self:
        """Read the newest answer, once any update under way has ended."""
        self._read(None, wait)
        return self

    @property
    def stale(self) -> bool:
        return bool(self.json["stale"])

    @property
    def risk(self) -> pd.DataFrame:
        """VaR and expected shortfall, by level and horizon."""
        return frames.risk(self._answer())

    def history(self) -> pd.DataFrame:
        """A row for each answer as it was published, with what followed."""
        return frames.records(self._connection.items(f"{self._path}/history"), "origin")

    def delete(self) -> None:
        self._connection.call("DELETE", self._path)


class LiveForecast(_Kept):
    collection = "forecasts"

    @property
    def forecast(self) -> pd.DataFrame:
        """A row for each step ahead."""
        return frames.steps(self._answer())


class Portfolio(_Kept):
    """Every figure is in money."""

    collection = "portfolios"

    @property
    def volatility(self) -> float:
        """The standard deviation of the next day's profit or loss."""
        return float(self._answer()["volatility"])

    @property
    def positions(self) -> pd.DataFrame:
        """Each position's value, and its contributions to volatility and to expected shortfall."""
        return frames.records(self._answer()["positions"], "series")

    @property
    def worst_days(self) -> pd.DataFrame:
        return frames.records(self._answer()["worst_days"], "date")

    def what_if(self, trades: Positions) -> pd.DataFrame:
        """The risk with these trades added stands beside its change. Nothing is stored."""
        answer = self._connection.send_json(
            "POST", f"{self._path}/what-if", {"trades": amounts(trades)}, wait=500
        )
        warn(answer["warnings"])
        return frames.risk(answer["forecast"]).join(frames.risk(answer["change"]).add_suffix("_change"))
