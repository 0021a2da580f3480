"""Jobs, with their results as DataFrames."""

import io
from typing import Self

import pandas as pd

from voldesk import frames
from voldesk.connection import ACTIVE, Connection, Json, route
from voldesk.errors import JobFailed, warn


class Job:
    """`json` is the job as the API last gave it. Reading any result waits for the job to end."""

    def __init__(self, connection: Connection, json: Json) -> None:
        self._connection = connection
        self._has_warned = False
        self.json = json
        self.id: str = json["id"]

    def __repr__(self) -> str:
        heading = f"<{self.json['kind']} {self.id}: {self.json['status']}>"
        return "\n\n".join([heading, *self._summary()]) if self.json["status"] == "succeeded" else heading

    def _summary(self) -> list[str]:
        return [f"Tables: {', '.join(self.json['tables']) or 'none'}"]

    def _doubts(self) -> list[str]:
        return list(self.json["warnings"])

    def wait(self) -> Self:
        """Raises `JobFailed` unless the job succeeds, and passes its warnings on once."""
        self.json = self._connection.wait(self.json)
        if self.json["status"] != "succeeded":
            error = self.json["error"] or {"code": "cancelled", "detail": "The job was cancelled."}
            raise JobFailed(error["code"], f"{error['detail']} (job {self.id})")
        if not self._has_warned:
            warn(self._doubts())
            self._has_warned = True
        return self

    @property
    def status(self) -> str:
        """The job's state at this moment, without waiting."""
        if self.json["status"] in ACTIVE:
            self.json = self._connection.call("GET", route("jobs", self.id))
        return str(self.json["status"])

    @property
    def result(self) -> Json:
        return self.wait().json["result"]

    @property
    def warnings(self) -> list[str]:
        return self.wait()._doubts()

    @property
    def tables(self) -> list[str]:
        return list(self.wait().json["tables"])

    def table(self, name: str) -> pd.DataFrame:
        return frames.read_table(self._connection, route("jobs", self.wait().id, "tables", name))

    def report(self) -> str:
        """The report is one HTML page that loads nothing, for a file or for `IPython.display.HTML`."""
        content = io.BytesIO()
        self._connection.download(route("jobs", self.wait().id, "report"), content)
        return content.getvalue().decode()

    def cancel(self) -> None:
        self.json = self._connection.call("POST", route("jobs", self.id, "cancel"))

    def delete(self) -> None:
        self._connection.call("DELETE", route("jobs", self.id))


class Fit(Job):
    def _summary(self) -> list[str]:
        result = self.json["result"]
        heading = f"{result['label']} on {result['n']:,} days, in {result['units']}"
        return [heading, *(str(table) for table in (self.parameters, self.risk) if len(table))]

    def _doubts(self) -> list[str]:
        return super()._doubts() + ["The fit has not converged."] * (not self.json["result"]["converged"])

    @property
    def forecast(self) -> pd.DataFrame:
        """A row for each step ahead."""
        return frames.steps(self.result["forecast"])

    @property
    def risk(self) -> pd.DataFrame:
        """VaR and expected shortfall, by level and horizon."""
        return frames.risk(self.result["forecast"])

    @property
    def parameters(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self.result["parameters"], orient="index")

    @property
    def filtered(self) -> pd.DataFrame:
        """The fitted variance and volatility of each day."""
        return self.table("filtered")


class Backtest(Job):
    """A backtest of series or of a portfolio, or a comparison."""

    def _summary(self) -> list[str]:
        return [str(self.ranking), *super()._summary()]

    @property
    def ranking(self) -> pd.DataFrame:
        """The models, best first, with the confidence set and the verdict on their VaR."""
        universe = self.result.get("universe")
        return frames.records(universe["models"] if universe else self.result["ranking"], "model")

    @property
    def losses(self) -> pd.DataFrame:
        return self.table("losses")

    @property
    def forecasts(self) -> pd.DataFrame:
        return self.table("forecasts")


class SeriesJob(Job):
    """An import or a file of ticks."""

    def _summary(self) -> list[str]:
        return [str(self.series.filter(["rows", "first_date", "last_date", "days_added"]))]

    @property
    def series(self) -> pd.DataFrame:
        """A row for each series that the file reached."""
        return frames.records(self.result["series"], "name")


class Covariance(Job):
    def matrix(self, step: int = 1, values: str = "covariance") -> pd.DataFrame:
        """`values` may also be `correlation`."""
        table = self.table("covariance").set_index("step").loc[[step]]
        return table.pivot(index="row", columns="column", values=values)


JOB_TYPES: dict[str, type[Job]] = {
    "fit": Fit,
    "covariance": Covariance,
    **dict.fromkeys(("backtest", "portfolio-backtest", "comparison"), Backtest),
    **dict.fromkeys(("import", "ticks"), SeriesJob),
}
