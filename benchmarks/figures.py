"""What a benchmark reports: a figure, its peer from the same run, their ratio and a target."""

import json
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

# `python -m benchmarks` names a file here, and each benchmark adds its figures to it.
COLLECTOR = "BENCHMARK_FIGURES"


@dataclass(frozen=True)
class Target:
    low: float | None = None
    high: float | None = None

    @classmethod
    def at_least(cls, value: float) -> "Target":
        return cls(low=value)

    @classmethod
    def at_most(cls, value: float) -> "Target":
        return cls(high=value)

    def is_met(self, value: float) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)

    def __str__(self) -> str:
        return " and ".join(f"{s} {v:g}" for s, v in (("≥", self.low), ("≤", self.high)) if v is not None)


@dataclass(frozen=True)
class Figure:
    """The target is on the ratio, or on the value if there is no peer. A ratio above 1 beats the peer."""

    work: str
    value: float
    unit: str
    peer: str | None = None
    peer_value: float | None = None
    target: Target | None = None
    higher_is_better: bool = False

    @property
    def ratio(self) -> float | None:
        if self.peer_value is None:
            return None
        return self.value / self.peer_value if self.higher_is_better else self.peer_value / self.value

    @property
    def is_missed(self) -> bool:
        return self.target is not None and not self.target.is_met(
            self.value if self.ratio is None else self.ratio
        )

    @classmethod
    def from_json(cls, line: str) -> "Figure":
        fields = json.loads(line)
        return cls(**fields | {"target": fields["target"] and Target(**fields["target"])})


def best_time(call: Callable[[], object], repeats: int = 5) -> float:
    """The least seconds of several calls, after one to warm up."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _cells(figure: Figure) -> list[str]:
    peer = "" if figure.peer_value is None else f"{figure.peer}: {_number(figure.peer_value)} {figure.unit}"
    return [
        figure.work,
        f"{_number(figure.value)} {figure.unit}",
        peer,
        "" if figure.ratio is None else f"{_number(figure.ratio)}×",
        "" if figure.target is None else f"{figure.target}: {'MISSED' if figure.is_missed else 'met'}",
    ]


def print_table(figures: Iterable[Figure]) -> None:
    """As Markdown, ready for the docs."""
    rows = [["work", "figure", "peer", "ratio", "target"], *map(_cells, figures)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    for row in rows:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")


def report(figures: Iterable[Figure]) -> None:
    if COLLECTOR not in os.environ:
        print_table(figures)
        return
    for figure in figures:
        with Path(os.environ[COLLECTOR]).open("a") as collector:
            collector.write(json.dumps(asdict(figure), default=float) + "\n")
