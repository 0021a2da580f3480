"""The views through which SQL reads results, as docs/sql.md describes them.

They unpack JSON that is stored anyway, so a fit or a live forecast writes nothing for them. Every upgrade
makes them anew, so a change here needs a migration, even an empty one. Postgres keeps a view's grants
only if new columns go at its end.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store.job_rows import COPIED, ESTIMATE, Columns, Kind
from app.store.queues import INTERNAL_QUEUES

STEP: Columns = {
    "step": "int",
    "date": "date",
    "variance": "float",
    "volatility": "float",
    "annualized_volatility": "float",
    "cumulative_variance": "float",
    "average_volatility": "float",
    "weekday_factor": "float",
    "bands": "json",
    "event": "text",
    "event_factor": "float",
    "mean": "float",
    "total_return_variance": "float",
}
_POSTGRES_TYPES = {"int": "bigint", "float": "double precision", "bool": "boolean", "json": "jsonb"}
_SQLITE_TYPES = {"int": "INTEGER", "float": "REAL", "bool": "INTEGER"}
_JOB = {"workspace": "j.workspace", "job_id": "j.id"}


@dataclass(frozen=True)
class _Dialect:
    """A `path` is keys joined by dots, or a place in a list."""

    is_postgres: bool

    def field(self, value: str, path: str | int, kind: Kind = "text") -> str:
        if self.is_postgres:
            return self.typed(f"{value} #>> '{{{str(path).replace('.', ',')}}}'", kind)
        step = f"[{path}]" if isinstance(path, int) else f".{path}"
        return self.typed(f"json_extract({value}, '${step}')", kind)

    def fields(self, value: str, columns: Columns) -> dict[str, str]:
        return {name: self.field(value, name, kind) for name, kind in columns.items()}

    def typed(self, value: str, kind: Kind) -> str:
        if self.is_postgres:
            return f"CAST({value} AS {_POSTGRES_TYPES.get(kind, kind)})"
        return f"CAST({value} AS {_SQLITE_TYPES.get(kind, 'TEXT')})"

    def time(self, seconds: str) -> str:
        if self.is_postgres:
            return f"to_timestamp({seconds})"
        return f"strftime('%Y-%m-%dT%H:%M:%fZ', {seconds}, 'unixepoch')"

    def each(self, text: str, path: str = "", of: str = "array_elements") -> str:
        """Joins the items of the list at `path` as `e`, or with `of="each"` those of an object."""
        if not self.is_postgres:
            return f"CROSS JOIN json_each({text}, '${'.' * bool(path)}{path}') e"
        # Postgres refuses a NUL, so one in a label would break the view for everybody. Escaped
        # backslashes are spelled otherwise first, so that none is taken for its start.
        parsed = rf"CAST(replace(replace({text}, '\\', '\u005c'), '\u0000', '\ufffd') AS jsonb)"
        # OFFSET keeps it from parsing the text again for every field.
        return (
            f"CROSS JOIN LATERAL (SELECT {parsed} AS document OFFSET 0) d "
            f"CROSS JOIN LATERAL jsonb_{of}(d.document #> '{{{path.replace('.', ',')}}}') e"
        )

    def document(self, text: str) -> str:
        """The JSON that `each` has joined."""
        return "d.document" if self.is_postgres else text


def _select(columns: dict[str, str], source: str) -> str:
    listed = ", ".join(f'{value} AS "{name}"' for name, value in columns.items())
    return f"SELECT {listed} FROM {source}"


def _copied(sql: _Dialect, name: str) -> str:
    columns = {
        column: sql.field("e.value", place, kind) for place, (column, kind) in enumerate(COPIED[name].items())
    }
    columns["series"] = f"coalesce({columns['series']}, j.series)"
    source = f"jobs j JOIN job_rows r ON r.job_id = j.id {sql.each('r.data')} WHERE r.name = '{name}'"
    return _select(_JOB | columns, source)


def _estimates(sql: _Dialect) -> str:
    """The parameters that are in a job's result, and not in a table."""
    result = sql.document("j.result")
    columns = {name: sql.typed("NULL", kind) for name, kind in COPIED["parameters"].items()} | {
        "series": "j.series",
        "model": f"coalesce({sql.field(result, 'label')}, {sql.field(result, 'model.name')})",
        "parameter": "e.key",
        "converged": sql.field(result, "converged", "bool"),
        **sql.fields("e.value", ESTIMATE),
    }
    each = sql.each("j.result", "parameters", of="each")
    return _select(_JOB | columns, f"jobs j {each} WHERE j.kind IN ('fit', 'covariance')")


def _fit_steps(sql: _Dialect) -> str:
    result = sql.document("j.result")
    columns = {
        "series": "j.series",
        "model": sql.field(result, "label"),
        "units": sql.field(result, "units"),
        "origin": sql.field(result, "forecast.origin", "date"),
        **sql.fields("e.value", STEP),
    }
    return _select(_JOB | columns, f"jobs j {sql.each('j.result', 'forecast.steps')} WHERE j.kind = 'fit'")


def _published(sql: _Dialect) -> str:
    """The last entry from each origin, since that one replaces those before it."""
    result = sql.document("h.result")
    columns = {
        "workspace": "latest.workspace",
        "name": "latest.name",
        "series": "h.series",
        "series_version": "h.series_version",
        "revision": "h.revision",
        "published_at": sql.time("h.published_at"),
        "model": sql.field(result, "model.name"),
        "units": sql.field(result, "units"),
        "origin": "latest.origin_date",
        "origin_row": "CASE WHEN h.origin_date IS NULL THEN h.origin_row + 1 END",
        **sql.fields("e.value", STEP),
    }
    latest = (
        "SELECT workspace, name, origin_date, max(id) AS id FROM forecast_history "
        "GROUP BY workspace, name, origin_date, CASE WHEN origin_date IS NULL THEN origin_row END"
    )
    each = sql.each("h.result", "forecast.steps")
    return _select(columns, f"({latest}) latest JOIN forecast_history h ON h.id = latest.id {each}")


def _views(sql: _Dialect) -> dict[str, str]:
    views = {f"result_{name}": _copied(sql, name) for name in COPIED}
    views["result_parameters"] += f" UNION ALL {_estimates(sql)}"
    job = _JOB | {"kind": "j.kind", "series": "j.series", "finished_at": sql.time("j.finished_at")}
    return views | {
        "result_forecasts": _fit_steps(sql),
        "result_jobs": _select(
            job,
            f"jobs j WHERE j.status = 'succeeded' AND j.parent_id IS NULL "
            f"AND j.queue NOT IN {INTERNAL_QUEUES}",
        ),
        "published_forecasts": _published(sql),
    }


def create_views(connection: Connection) -> None:
    sql = _Dialect(connection.dialect.name == "postgresql")
    for name, query in _views(sql).items():
        if not sql.is_postgres:
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        connection.exec_driver_sql(f"CREATE {'OR REPLACE ' * sql.is_postgres}VIEW {name} AS {query}")
