"""Lists of jobs."""

from app.reports import formats
from app.reports.blocks import Cell, Table, Tone, address
from app.reports.formats import Json

_TONES: dict[str, Tone] = {"succeeded": "good", "failed": "bad", "cancelled": "quiet"}


def job_status(job: Json) -> Cell:
    status = job["status"]
    text = f"running {job['progress']:.0%}" if status == "running" else status
    return Cell(text, _TONES.get(status, "warn"), hint=job["error"] and job["error"]["detail"])


def jobs_table(jobs: list[Json]) -> Table:
    return Table.of(
        "",
        jobs,
        {
            "Job": lambda job: Cell(job["id"], link=address("v1", "jobs", job["id"], "report")),
            "Kind": lambda job: job["kind"],
            "Series": lambda job: job["series"] and Cell(job["series"], link=address(series=job["series"])),
            "Posted (UTC)": lambda job: formats.moment(job["created_at"]),
            "Took": lambda job: formats.duration(job["started_at"], job["finished_at"]),
            "Status": job_status,
            "Error": lambda job: job["error"] and job["error"]["code"],
        },
    )
