"""Loading fits to compare, and refusing those whose likelihoods say nothing about each other."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import InputError
from app.features.comparisons.inputs import finished_job
from app.features.fits.schemas import FitResult
from app.features.scoring.checks import unique_labels
from app.jobs.runtime import Workspace


@dataclass(frozen=True)
class FinishedFit:
    id: str
    label: str
    result: FitResult


def comparable_fits(workspace: Workspace, job_ids: Sequence[str]) -> list[FinishedFit]:
    results = [FitResult.model_validate_json(finished_job(workspace, job, "fit").result) for job in job_ids]
    labels = unique_labels([None] * len(results), (result.label for result in results))
    fits = [FinishedFit(*fields) for fields in zip(job_ids, labels, results, strict=True)]
    first_reader: dict[str, FinishedFit] = {}
    for fit in fits:
        if fit.result.loglik is None:
            raise InputError(
                "not_comparable",
                f"{fit.label} (the fit {fit.id}) has no likelihood. Compare its forecasts in a backtest "
                "instead.",
            )
        for column, fingerprint in fit.result.fingerprints.items():
            other = first_reader.setdefault(column, fit)
            if other.result.fingerprints[column] != fingerprint:
                raise InputError(
                    "not_comparable",
                    f"{other.label} ({other.result.n} days, {other.result.units}) and {fit.label} "
                    f"({fit.result.n} days, {fit.result.units}) were fitted to different values of "
                    f"{column}. Likelihoods compare only on the same data: fit both to one version of the "
                    "series, with the same `start` and `end`.",
                )
    return fits
