"""The ranking that a result leads with."""

from collections.abc import Sequence

from app.features.scoring.schemas import RankedBy, RankedModel, ScoringOptions
from app.features.scoring.score_tables import is_included
from app.quant.evaluation.scores import Scores
from app.series.data import Dates, day_of


def rank_models(
    scores: Scores, labels: Sequence[str], options: ScoringOptions, dates: Dates | None
) -> tuple[list[RankedModel], RankedBy]:
    """By the first loss. Models that lack it come last, with their VaR verdicts."""
    losses, tests = scores.losses[0].losses, scores.losses[0].tests
    var_level, var_horizon = next(((risk.level, risk.horizon) for _, risk in scores.risk), (None, 1))
    risks = {
        label: risk for label, risk in scores.risk if (risk.level, risk.horizon) == (var_level, var_horizon)
    }
    values = dict(zip(losses.labels, losses.means().tolist(), strict=True))
    ranks = dict(zip(losses.labels, losses.ranks().tolist(), strict=True))
    p_values = dict(zip(losses.labels, tests.confidence_set.p_value.tolist(), strict=True)) if tests else {}

    def ranked(label: str) -> RankedModel:
        risk, p_value = risks.get(label), p_values.get(label)
        return RankedModel(
            rank=ranks.get(label),
            model=label,
            loss=values.get(label),
            in_mcs=None if p_value is None else is_included(p_value, options.mcs.confidence),
            mcs_p_value=p_value,
            var_verdict=risk.verdict if risk else None,
            var_hits=risk.hits if risk else None,
            var_expected_hits=round(risk.expected_hits, 9) if risk else None,
        )

    ranked_by = RankedBy(
        loss=losses.name,
        horizon=losses.horizon,
        horizon_kind=options.horizon_kind,
        level=losses.level,
        measurement=losses.measurement,
        var_level=var_level,
        var_horizon=var_horizon,
        n=len(losses.targets),
        first_target=day_of(losses.targets[0], dates),
        last_target=day_of(losses.targets[-1], dates),
    )
    return [
        ranked(label) for label in sorted(labels, key=lambda label: ranks.get(label, len(labels) + 1))
    ], ranked_by
