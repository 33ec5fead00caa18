"""Assessing many files, so that a bad one loses nothing of the others."""

from collections.abc import Callable, Sequence

from ground.assess.assessment import ALERT_PROBABILITY, Assessment, assess, check_options
from ground.errors import FilePath, InputError
from ground.formats import Cdm
from ground.formats.reading import read_cdms


def assess_files(
    paths: Sequence[FilePath],
    hard_body_m: float | None = None,
    *,
    span_s: float | None = None,
    alert_probability: float = ALERT_PROBABILITY,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[list[Assessment], list[InputError]]:
    """`assess` for every CDM in these files, and an error for each that cannot be assessed."""
    check_options(hard_body_m, span_s, alert_probability)
    messages = [message for path in paths for message in _read(path)]
    results: list[Assessment] = []
    refusals: list[InputError] = []
    for done, cdm in enumerate(messages):
        if progress:
            progress(done, len(messages))
        if isinstance(cdm, InputError):
            refusals.append(cdm)
            continue
        try:
            results.append(
                assess(cdm, hard_body_m, span_s=span_s, alert_probability=alert_probability)
            )
        except InputError as error:
            refusals.append(error)
    return results, refusals


def _read(path: FilePath) -> Sequence[Cdm | InputError]:
    try:
        return read_cdms(path)
    except InputError as error:
        return [error]
