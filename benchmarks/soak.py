"""10,000 jobs of every kind under three rounds of every fault, against an undisturbed run."""

from collections.abc import Iterator

from benchmarks.figures import Figure, Target, report
from tests.support import soak
from tests.support.service import embedded_service
from tests.support.workload import workload

JOBS = 10_000
ROUNDS = 3


def measure() -> Iterator[Figure]:
    errands = workload(JOBS)
    with embedded_service() as service:
        expected = soak.undisturbed(service, errands)
    with soak.cluster() as service:
        verdict = soak.soak(service, errands, expected, ROUNDS)
    work = f"soak of {JOBS:,} jobs under {ROUNDS * len(soak.FAULTS)} faults"
    for outcome in ("lost", "doubled", "different"):
        yield Figure(f"{work}: {outcome}", getattr(verdict, outcome), "jobs", target=Target.at_most(0))
    yield Figure(f"{work}: taken back from a worker", verdict.requeued, "jobs")


if __name__ == "__main__":
    report(measure())
