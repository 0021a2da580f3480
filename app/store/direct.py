"""Reading a row straight from the driver, where SQLAlchemy's work would cost more than the query."""

from collections import namedtuple
from typing import Any

from sqlalchemy import Dialect, Engine, Select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.sql.compiler import SQLCompiler


class DirectQuery:
    """Its parameters and columns must be text and numbers, which need no conversion."""

    def __init__(self, query: Select[Any]) -> None:
        self._query = query
        self._row: Any = namedtuple("Row", query.selected_columns.keys())  # type: ignore[misc]
        self._compiled: dict[str, SQLCompiler] = {}

    def _compiled_for(self, dialect: Dialect) -> SQLCompiler:
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = self._query.compile(dialect=dialect)
        return self._compiled[dialect.name]

    def first(self, engine: Engine, **values: str) -> Any:
        """None if there is no row. It raises what SQLAlchemy would."""
        compiled, fault = self._compiled_for(engine.dialect), engine.dialect.loaded_dbapi.Error
        parameters = [values[name] for name in compiled.positiontup] if compiled.positiontup else values
        connection = None
        try:
            connection = engine.raw_connection()
            # A cursor that repeats its query keeps what it has learnt of the types.
            cursor = connection.info.get(self) or connection.info.setdefault(self, connection.cursor())
            cursor.execute(compiled.string, parameters)
            rows = cursor.fetchall()
        except fault as error:
            if connection is not None:
                connection.invalidate(error)
            raise DBAPIError.instance(compiled.string, None, error, fault) from error
        finally:
            if connection is not None:
                connection.close()
        return self._row._make(rows[0]) if rows else None
