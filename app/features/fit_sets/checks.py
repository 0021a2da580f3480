"""A fit set is checked, and its work estimated, before it is queued."""

from app.errors import InputError
from app.features import work
from app.features.fit_sets.schemas import FitSetRequest
from app.features.scoring.checks import default_losses, scaled_proxy
from app.features.scoring.contenders import labelled_models
from app.features.series.sources import resolve_source
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.daily import DailySeries
from app.quant.evaluation.proxy import Proxy, default_proxy
from app.quant.halts import TradedDays
from app.quant.models.catalogue import check_series
from app.quant.models.spec import Spec


def prepare_fit_set(workspace: Workspace, request: FitSetRequest) -> NewJob:
    """The job's request has its set written out, and every label and default filled in."""
    check_limits(workspace.settings, models=len(request.models))
    source = resolve_source(workspace, request)
    series = source.series
    models, specs = labelled_models(request.models, request.model_set, series)
    check_limits(workspace.settings, models=len(models), scored_values=len(models) * len(series))
    _check_that_one_suits(specs, series)
    proxy = in_sample_proxy(request, TradedDays.of(series).series)
    losses = request.losses or default_losses(proxy.values)
    resolved = request.model_copy(update={"models": models, "proxy": proxy.name, "losses": losses})
    return NewJob(resolved, source, sum(work.set_member_seconds(spec, len(series)) for spec in specs))


def in_sample_proxy(request: FitSetRequest, series: DailySeries) -> Proxy:
    name = request.proxy or default_proxy(series)
    return scaled_proxy(series, name, request.proxy_scale, request.returns, window_size=0)


def _check_that_one_suits(specs: list[Spec], series: DailySeries) -> None:
    """The others' faults are reported in the result."""
    faults = []
    for spec in specs:
        try:
            return check_series(spec, series)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]
