"""Run every named model set, or those given, on the real series, and print the tables of docs/studies.md."""

import sys
from typing import Any

from tests.support.data import SHARED_DATA, data_object
from tests.support.service import Service, embedded_service

UNITS = {
    "sp500_daily": "percent",
    "ftse_daily": "decimal",
    "eurusd_daily": "decimal",
    "spx_open_to_close": "decimal",
}
# Each set on the series that have its columns.
STUDIES = {
    "garch-gas-realized": list(UNITS),
    "real-time": list(UNITS),
    "garch-har-x": ["sp500_daily"],
    "heteroskedastic": ["sp500_daily"],
    "all": ["sp500_daily"],
}
# Scored beside the first loss: how well a model forecasts the whole density of the return.
LOSSES = ["qlike", "log-score"]


def run_study(service: Service, model_set: str, series: str) -> dict[str, list[str]]:
    """By model: its QLIKE and log score, each in bold inside the 90% confidence set, and its 1% VaR hits."""
    request: dict[str, Any] = {
        "series": series,
        "model_set": model_set,
        "window": {"size": 1000},
        "losses": LOSSES,
        "proxy_scale": "first-window",
        "inference": "textbook",
    }
    if model_set == "garch-har-x":
        # As published they track the median of a measure that misses the night; `intercept` mends that.
        request["models"] = [
            {"name": name, "intercept": True}
            for name in ("har", "shar", "harq", "garch-har", "garch-shar", "garch-sharq")
        ]
    job = service.succeed("/v1/backtests", json=request)
    result = job["result"]
    failed = {
        model["label"]: model["failed_windows"] for model in result["models"] if model["failed_windows"]
    }
    print(
        f"{model_set} on {series}: {result['ranked_by']['n']:,} days; failed windows: {failed or 'none'}",
        file=sys.stderr,
    )

    values = {(row["model"], row["loss"]): row["value"] for row in service.table(job, "losses").to_pylist()}
    included = {
        (row["model"], row["loss"]) for row in service.table(job, "mcs").to_pylist() if row["included"]
    }

    def cell(key: tuple[str, str]) -> str:
        text = f"{values[key]:.4f}" if key in values else ""
        return f"**{text}**" if key in included else text

    return {
        row["model"]: [
            *(cell((row["model"], loss)) for loss in LOSSES),
            f"{row['var_hits'] / row['var_expected_hits']:.1f}%",
        ]
        for row in result["ranking"]
    }


def main(chosen: list[str]) -> None:
    with embedded_service() as service:
        for name, units in UNITS.items():
            service.put_series(name, data_object(SHARED_DATA / f"{name}.csv", units))
        for model_set in chosen or STUDIES:
            names = STUDIES[model_set]
            first, *others = (run_study(service, model_set, name) for name in names)
            header = ["model", "QLIKE", "log score", "VaR hits", *(f"QLIKE, {name}" for name in names[1:])]
            rows = [
                [f"`{model}`", *cells, *(other[model][0] for other in others)]
                for model, cells in first.items()
            ]
            print(f"\n### `{model_set}`\n")
            for row in [header, ["---"] * len(header), *rows]:
                print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        sys.exit(f"The studies need the outside data in {SHARED_DATA}; see docs/testing.md.")
    main(sys.argv[1:])
