"""The handler of comparisons."""

from app.features.comparisons.fit_checks import comparable_fits
from app.features.comparisons.fits import compare_fits
from app.features.comparisons.inputs import backtest_inputs, finished_backtests, own_inputs
from app.features.comparisons.schemas import ComparisonRequest, ComparisonResult
from app.features.scoring.forecast_tables import forecast_tables
from app.features.scoring.ranking import rank_models
from app.features.scoring.score_tables import score_tables
from app.jobs.context import JobContext, Outcome
from app.quant.evaluation.scores import score_losses, score_panels


def run(context: JobContext, request: ComparisonRequest) -> Outcome:
    workspace, options = context.workspace, request.comparison_options()
    if request.fits is not None:
        return compare_fits(comparable_fits(workspace, request.fits), context.checkpoint)
    backtests = finished_backtests(workspace, request)
    inputs = backtest_inputs(workspace, request, backtests) if backtests else own_inputs(request)

    if inputs.losses is None:
        names = list(request.losses or ())
        scores = score_panels(
            inputs.panels,
            inputs.one_day,
            names,
            request.benchmark,
            options,
            context.checkpoint,
            keep_days=False,
        )
        tables = forecast_tables(inputs.panels, inputs.one_day, inputs.dates)
    else:
        scores, tables = score_losses([inputs.losses], request.benchmark, options, context.checkpoint), {}
    tables |= score_tables(scores, request.mcs.confidence, inputs.dates)
    ranking, ranked_by = rank_models(scores, inputs.labels, request, inputs.dates)
    result = ComparisonResult(
        ranking=ranking, ranked_by=ranked_by, units=inputs.units, changes=inputs.changes, proxy=inputs.proxy
    )
    return Outcome(result, tables, inputs.warnings + scores.warnings)
