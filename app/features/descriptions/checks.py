"""A description is checked before it is queued."""

from app.errors import InputError
from app.features import work
from app.features.descriptions.schemas import DescriptionRequest
from app.features.series.sources import resolve_source
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.messages import counted, listed
from app.quant.columns import spellings_among
from app.quant.daily import DailySeries

_DEFAULT_LAGS = 100


def measures_of(request: DescriptionRequest, series: DailySeries) -> list[str]:
    """The measures go by the series' own names."""
    if unknown := [name for name in request.measures or () if name not in series.measures]:
        raise InputError(
            "missing_column",
            f"The series has no measure {listed(unknown)}. It has {listed(series.measures, 20) or 'none'}.",
        )
    asked = request.measures
    if asked is None:
        asked = [*(column.name for column in series.ranked_measures()), *series.measures]
    found = (spellings_among(series.measures.keys(), name) for name in asked)
    return list(dict.fromkeys(names[0] for names in found if names))


def lags_of(request: DescriptionRequest, days: int) -> int:
    if request.lags is not None and request.lags >= days:
        raise InputError(
            "lags_beyond_data",
            f"`lags` is {request.lags:,}, but there are only {counted(days, 'day')}. Ask for fewer.",
        )
    return request.lags or min(_DEFAULT_LAGS, days // 4)


def prepare_description(workspace: Workspace, request: DescriptionRequest) -> NewJob:
    source = resolve_source(workspace, request)
    days = len(source.series)
    if not days:
        raise InputError("no_data", "The series has no finished day with a return or a measure.")
    lags_of(request, days)
    return NewJob(request, source, work.description_seconds(days, len(measures_of(request, source.series))))
