"""The plain words that a backtest's report opens with."""

import pytest

from app.reports.verdicts import verdict

BY = {"loss": "qlike", "level": None, "measurement": None, "horizon": 1, "n": 1000, "var_level": 0.01}


def said(in_set, spa=0.001, check=0.001, risks=("pass", "pass", "pass")):
    ranking = [
        {"model": model, "rank": rank, "loss": 0.1 + rank / 10, "in_mcs": is_in, "var_verdict": risk}
        | {"var_hits": 21, "var_expected_hits": 10}
        for rank, (model, is_in, risk) in enumerate(
            zip(("har", "gjr", "garch"), in_set, risks, strict=True), 1
        )
    ]
    joint = {"model": None, "benchmark": "garch", "consistent_p_value": spa, "reality_check_p_value": check}
    return "\n".join(verdict({"ranking": ranking, "ranked_by": BY}, [joint]))


def test_tests_that_agree_need_no_explanation():
    assert said([True, False, False]).splitlines() == [
        "har forecast best (by qlike, horizon 1, over 1,000 days). "
        "Its lead over every other model is more than luck.",
        "The best loss is 50% below that of the benchmark, garch. "
        "At least one model beats garch by more than luck (SPA p-value 0.001).",
        "The 1-day 99% VaR of har holds: it was breached 21 times, where 10.0 were expected.",
    ]


@pytest.mark.parametrize(
    ("found", "explanation"),
    [
        (([True, False, False], 0.001, 0.37), "The Reality Check does not find this (p-value 0.370)"),
        (([True, True, True], 0.2, 0.01), "Treat the lead as unproven."),
        (([True, False, True], 0.2, 0.2), "gjr is ruled out while garch, with a higher loss, is not."),
        (([True, True, True], 0.03, 0.03), "The confidence set keeps garch all the same."),
        (([None] * 3, None, None), "too few to say whether that is more than luck"),
        (
            ([True, False, False], 0.01, 0.01, ("too-many-hits", "clustered-hits", "pass")),
            "understates the risk (21 times, where 10.0 were expected). "
            "The best model whose VaR holds is garch, which",
        ),
    ],
)
def test_what_seems_to_disagree_is_explained(found, explanation):
    assert explanation in said(*found)
