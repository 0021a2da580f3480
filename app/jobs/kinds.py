"""The queue knows a kind of job only through this description.

A kind's handler is a module that only workers import. It has either

    run(context, request) -> Outcome

or, for work that is spread over the workers in parts,

    split(context, request) -> list[dict]          JSON for each part; the same for the same request
    run_part(context, request, part) -> dict[str, pyarrow.Table]
    merge(context, request, outputs) -> Outcome    `outputs` in the order of the parts

`run` and `merge` may instead give a function from a Transaction to an Outcome. It is called inside the
transaction that finishes the job, so its writes happen exactly once or not at all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pydantic import BaseModel
from sqlalchemy import Connection

from app.errors import VoldeskError
from app.jobs.schemas import JobResult


class EndedJob(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def workspace(self) -> str: ...

    @property
    def request(self) -> str: ...


@dataclass(frozen=True)
class JobKind:
    name: str
    request: type[BaseModel]
    # None for internal jobs, whose results the API does not show.
    result: type[JobResult] | None
    handler: str
    # Called inside the transaction that fails or cancels the job, even if its worker has died.
    on_failure: Callable[[Connection, EndedJob, VoldeskError], None] | None = None
