"""The models' records across a universe, and the series that it skipped."""

from app.messages import counted
from app.reports.blocks import Fact, Table
from app.reports.formats import Json, count, number, percent
from app.reports.tables.rankings import horizon_name, loss_name, var_name

MOST_SERIES_LISTED = 200


def ratio(value: float | None) -> str:
    return number(value, 3 if value is not None and value < 1 else 4)


def share(value: float | None) -> str:
    return percent(value, decimals=0)


def universe_title(result: Json) -> str:
    models = counted(len(result["models"]), "model")
    return f"Backtest of {models} on {len(result['universe']['series']):,} series"


def universe_facts(result: Json) -> list[Fact]:
    universe, by = result["universe"], result["ranked_by"]
    best, skipped = universe["models"][0], len(universe["skipped"])
    about = f"{loss_name(by)}, {horizon_name(by['horizon'], by)}"
    return [
        Fact(
            "Lowest mean ratio",
            best["model"],
            f"{ratio(best['mean_ratio'])} of {universe['benchmark']}; {about}",
        ),
        Fact("Series", count(len(universe["series"])), f"{skipped:,} skipped", "warn" if skipped else None),
        Fact("Days scored", count(by["n"]), f"in all, {by['first_target']} to {by['last_target']}"),
    ]


def records_table(result: Json) -> Table:
    universe, by = result["universe"], result["ranked_by"]
    note = f"Ratios are of {loss_name(by)} to that of {universe['benchmark']}, and below 1 is better. "
    if universe["logarithmic"]:
        note += "This loss is a logarithm, so a ratio is the exponential of the difference. "
    return Table.of(
        "",
        universe["models"],
        {
            "Rank": lambda row: count(row["rank"]),
            "Model": lambda row: row["model"],
            "Mean ratio": lambda row: ratio(row["mean_ratio"]),
            "Median": lambda row: ratio(row["median_ratio"]),
            "Wins": lambda row: count(row["wins"]),
            "In MCS": lambda row: share(row["mcs_share"]),
            "StepM": lambda row: count(row["beats_benchmark"]),
            "Breaches": lambda row: count(row["var_hits"]),
            "Expected": lambda row: count(row["var_expected_hits"]),
            f"{var_name(by)} passes": lambda row: share(row["var_pass_share"]),
        },
        f"{note}MCS is the model confidence set. StepM counts the series on which the model beats the "
        "benchmark at 5%.",
    )


def skipped_table(result: Json) -> Table:
    skipped = result["universe"]["skipped"]
    more = len(skipped) - MOST_SERIES_LISTED
    return Table.of(
        "Skipped series",
        skipped[:MOST_SERIES_LISTED],
        {"Series": lambda row: row["series"], "Why": lambda row: row["detail"]},
        f"The result lists {more:,} more." if more > 0 else "",
    )
