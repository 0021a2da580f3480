"""Backtest each study, or those given, across the indices, and print the tables of docs/studies.md."""

import sys
from collections import defaultdict
from typing import Any

from benchmarks.panels import panel
from tests.support.data import SHARED_DATA, data_object
from tests.support.service import Service, embedded_service

BENCHMARK = {"name": "garch"}
METHOD = {
    "window": {"size": 1000, "refit_every": 250},
    "losses": ["qlike", "log-score"],
    "var_levels": [0.01],
    "bootstrap": {"draws": 1000},
}
# The indices have no semivariances and no quarticity; this one series has.
WITH_ALL_MEASURES = "sp500_daily"
_ON_RV = ("har", "harz", "garch-har", "garch-r")
_AS_PUBLISHED = [
    {"name": name, "distribution": distribution, "mean": "in-mean"}
    for name in _ON_RV
    for distribution in ("normal", "sged", "nig")
]
_WITH_INTERCEPT = [{"name": name, "mean": "in-mean", "intercept": True} for name in _ON_RV]
STUDIES: dict[str, dict[str, Any]] = {
    "garch-gas-realized-full": {"model_set": "garch-gas-realized-full"},
    "real-time-full": {"model_set": "real-time-full"},
    "garch-har-x-on-rv": {"models": [BENCHMARK, *_AS_PUBLISHED, *_WITH_INTERCEPT]},
    "all": {"model_set": "all"},
    "garch-har-x": {"model_set": {"name": "garch-har-x", "intercept": True}, "universe": [WITH_ALL_MEASURES]},
    "heteroskedastic": {"model_set": "heteroskedastic", "universe": [WITH_ALL_MEASURES]},
}


def run_study(service: Service, request: dict[str, Any]) -> dict[str, dict[str, list[str]]]:
    """By model and then distribution, the cells for QLIKE, the log score and the VaR; lowest QLIKE first."""
    accepted = service.client.post("/v1/backtests", json={"models": [BENCHMARK], **METHOD, **request})
    job = service.wait(accepted.raise_for_status().json(), seconds=3600)
    assert job["status"] == "succeeded", job["error"]
    result, universe = job["result"], job["result"]["universe"]
    failed = {m["label"]: m["failed_windows"] for m in result["models"] if m["failed_windows"]}
    print(
        f"{len(universe['series'])} series, {result['ranked_by']['n']:,} days, "
        f"{sum(m['refits'] for m in result['models']):,} windows; failed: {failed or 'none'}",
        *job["warnings"],
        sep="\n",
        file=sys.stderr,
    )
    scores = service.table(job, "by_model").to_pylist()
    densities = {row["model"]: f"{row['mean_ratio']:.3f}" for row in scores if row["loss"] == "log-score"}
    specs = {model["label"]: model["model"] for model in result["models"]}
    rows: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for model in universe["models"]:
        label, spec = model["model"], specs[model["model"]]
        distribution = spec["distribution"] or "normal"
        rows[label.replace(f"{spec['name']}-{distribution}", spec["name"], 1)][distribution] = [
            f"{model['mean_ratio']:.3f} ({model['mcs_share'] * model['series']:.0f})",
            densities.get(label, ""),
            f"{model['var_hits'] / model['var_expected_hits']:.1f}%",
        ]
    return rows


def print_table(rows: dict[str, dict[str, list[str]]]) -> None:
    """Each distribution has a column of QLIKE; the other two columns list the distributions in that order."""
    present = {distribution for cells in rows.values() for distribution in cells}
    order = [name for name in ("normal", "t", "skew-t", "ged", "laplace", "sged", "nig") if name in present]
    lines = [["model", *(f"QLIKE, {name}" for name in order), "log score", "VaR hits"]]
    lines.append(["---"] * len(lines[0]))
    for model, cells in rows.items():
        qlike = [cells[name][0] if name in cells else "" for name in order]
        others = [", ".join(cells[name][at] for name in order if name in cells) for at in (1, 2)]
        lines.append([f"`{model}`", *qlike, *others])
    print(*(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def main(chosen: list[str]) -> None:
    indices = panel("indices")
    with embedded_service(long_workers=1) as service:
        service.put_series(
            WITH_ALL_MEASURES, data_object(SHARED_DATA / f"{WITH_ALL_MEASURES}.csv", "percent")
        )
        for symbol, index in indices.items():
            returns, rv = (index.columns[name].tolist() for name in ("return", "rv"))
            days = {"dates": index.dates.astype(str).tolist(), "returns": returns, "measures": {"rv": rv}}
            service.put_series(symbol, {"units": "percent", **days})
        for name in chosen or STUDIES:
            print(f"\n### {name}\n", flush=True)
            print_table(run_study(service, {"universe": list(indices), **STUDIES[name]}))


if __name__ == "__main__":
    main(sys.argv[1:])
