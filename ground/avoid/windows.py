"""The times at which a burn is permitted."""

import warnings
from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.errors import InputError, LookoutWarning, NoSolutionError, quoted
from ground.formats import Cdm
from ground.time import DAY_NS, SECOND_NS, format_utc, parse_utc

Window = tuple[int | None, int | None]
Span = tuple[int, int]

MAX_LEAD_DAYS = 14
MAX_WINDOWS = 1000
_LEAST_LEAD_NS = SECOND_NS


def parse_window(text: str) -> Span:
    """Two UTC times, as in an ISO 8601 interval: "2020-09-03T05:00/2020-09-03T05:30"."""
    parts = text.split("/")
    if len(parts) % 2:  # each date may have slashes of its own
        raise InputError(f"a window is START/END, not {quoted(text)}")
    half = len(parts) // 2
    return parse_utc("/".join(parts[:half])), parse_utc("/".join(parts[half:]))


def permitted_spans(cdm: Cdm, windows: Sequence[Window]) -> list[Span]:
    """The windows with their open ends filled in, and cut to the time before the TCA."""
    if len(windows) > MAX_WINDOWS:
        raise InputError(f"at most {MAX_WINDOWS:,} windows can be given")
    first_ns, last_ns = cdm.tca_ns - MAX_LEAD_DAYS * DAY_NS, cdm.tca_ns - _LEAST_LEAD_NS
    spans = []
    for start_ns, end_ns in windows:
        if start_ns is not None and end_ns is not None and end_ns < start_ns:
            raise InputError(f"the window from {format_utc(start_ns)} ends before it starts")
        start_ns = _default_start(cdm) if start_ns is None else start_ns
        spans.append((max(start_ns, first_ns), last_ns if end_ns is None else min(end_ns, last_ns)))
    return sorted(span for span in spans if span[0] <= span[1])


def burn_times(spans: Sequence[Span], tca_ns: int, step_s: float) -> NDArray[np.int64]:
    """Both ends of each span, and even steps between them."""
    if not spans:
        raise NoSolutionError(
            f"no permitted time lies in the {MAX_LEAD_DAYS} days before the closest approach,"
            f" at {format_utc(tca_ns)}"
        )
    times: list[ArrayLike] = []
    for start_ns, end_ns in spans:
        step_ns = max(round(step_s), 1) * SECOND_NS
        times += [start_ns + step_ns * np.arange(ceil((end_ns - start_ns) / step_ns)), [end_ns]]
    return np.unique(np.concatenate(times))


def _default_start(cdm: Cdm) -> int:
    if cdm.created_ns is not None and cdm.created_ns < cdm.tca_ns:
        return cdm.created_ns
    message = "the CDM has no creation date before its TCA, so burns from a day before are tried"
    warnings.warn(message, LookoutWarning, stacklevel=2)
    return cdm.tca_ns - DAY_NS
