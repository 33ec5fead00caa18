"""Running the five stages over a file's tracklets, a night at a time."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ground.correlate.assignment import assign, pair_odds
from ground.correlate.evidence import Evidence, weigh_orbits, weigh_rows
from ground.correlate.gates import HOUR_NS, Hour, by_full_model
from ground.correlate.objects import Objects
from ground.correlate.result import STAGES, Candidate, Correlation, Match
from ground.correlate.sights import Sights
from ground.correlate.tracklets import Tracklet
from ground.errors import InputError
from ground.formats import Catalog
from ground.time import DAY_NS, format_utc

MOST_TRACKLETS = 100_000
MATCH_PROBABILITY = 0.9
_NIGHT_NS = 16 * HOUR_NS
_PROBE_PLACES = (0.5, 0.25, 0.99)
_TRACKLETS_AT_ONCE = 1000


def identify(tracklets: Sequence[Tracklet], catalog: Catalog) -> Correlation:
    """Say of each tracklet, in the order given, which catalogued object it is, if any."""
    if len(tracklets) > MOST_TRACKLETS:
        raise InputError(f"{len(tracklets):,} tracklets are over the limit of {MOST_TRACKLETS:,}")
    found: dict[Tracklet, list[Candidate]] = {}
    kept, pairs, decayed = np.zeros(4, dtype=int), 0, set()
    for night in _nights([each for each in tracklets if each.orbit or each.observations]):
        start_ns, stop_ns = night[0].span_ns[0], max(each.span_ns[1] for each in night)
        in_orbit, gone = catalog.nearest((start_ns + stop_ns) // 2)
        decayed |= {each.number for each in gone}
        pairs += len(night) * len(in_orbit)
        if in_orbit:
            search = Search(night, Objects(in_orbit, start_ns, stop_ns))
            found |= search.candidates()
            kept += search.kept.sum(axis=0)
    matches = tuple(_match(each, found.get(each, [])) for each in tracklets)
    matched = sum(match.status == "matched" for match in matches)
    return Correlation(
        matches=matches,
        objects=len(catalog.by_object()),
        decayed=len(decayed),
        refusals=tuple(catalog.refusals),
        pairs=pairs,
        kept=dict(zip(STAGES, [*kept.tolist(), matched], strict=True)),
    )


class Search:
    """One night's tracklets against its objects. `kept` counts their pairs in stages 1 to 4."""

    def __init__(self, tracklets: Sequence[Tracklet], objects: Objects):
        self.tracklets, self.objects, self.sights = tracklets, objects, Sights.of(tracklets)
        self.kept = np.zeros((len(tracklets), 4), dtype=int)
        self._hours: dict[int, Hour] = {}

    def candidates(self) -> dict[Tracklet, list[Candidate]]:
        everyone = np.arange(len(self.tracklets))
        batches = np.array_split(everyone, -(-len(everyone) // _TRACKLETS_AT_ONCE))
        parts = [part for batch in batches for part in self._gather(batch)]
        if not parts:
            return {}
        evidence = Evidence.joined(parts)
        self.kept[:, 3] = np.bincount(evidence.tracklet, minlength=len(everyone))
        odds = pair_odds(evidence, len(everyone))
        probability = assign(self.tracklets, evidence.tracklet, evidence.body, odds)
        found: dict[Tracklet, list[Candidate]] = {}
        for pair in np.lexsort((evidence.distance, -probability)):
            candidate = self._candidate(evidence, pair, float(probability[pair]))
            found.setdefault(self.tracklets[evidence.tracklet[pair]], []).append(candidate)
        return found

    def early_stages(self, chosen: NDArray, probe: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The counts (chosen, 3) of stages 1 to 3, and the pairs (place in chosen, object) left."""
        probes, counts = self.sights[chosen, probe], np.zeros((len(chosen), 3), dtype=int)
        hours, found = probes.time_ns // HOUR_NS, []
        for hour in np.unique(hours).tolist():
            if hour not in self._hours:
                self._hours[hour] = Hour(self.objects, hour)
            within = np.flatnonzero(hours == hour)
            counts[within, 0], place, body = self._hours[hour].sift(probes[within])
            found.append((within[place], body))
        place, body = np.concatenate(found, axis=1)
        counts[:, 1] = np.bincount(place, minlength=len(chosen))
        if len(place):
            passed = by_full_model(self.objects, body, probes[place])
            place, body = place[passed], body[passed]
        counts[:, 2] = np.bincount(place, minlength=len(chosen))
        return counts, place, body

    def _gather(self, pending: NDArray) -> list[Evidence]:
        """Stages 1 to 4. A probe that finds nothing, or is an outlier, gives way to another row."""
        parts: list[Evidence] = []
        rows = self.sights.used.sum(axis=1)
        for attempt, share in enumerate(_PROBE_PLACES):
            probe = (rows * share).astype(int)
            counts, place, body = self.early_stages(pending, probe[pending])
            fresh = list(self._weigh(pending[place], body, probe))
            answered, settled = np.zeros((2, len(rows)), dtype=bool)
            for part in fresh:
                on_outlier = part.rejected[np.arange(len(part.body)), probe[part.tracklet]]
                answered[part.tracklet] = settled[part.tracklet[~on_outlier]] = True
            replaced = answered[pending] | (attempt == 0)
            self.kept[pending[replaced], :3] = counts[replaced]
            parts = [part[~answered[part.tracklet]] for part in parts] + fresh
            pending = pending[~settled[pending] & (rows[pending] >= 3)]
            if not len(pending):
                break
        return [part for part in parts if len(part.body)]

    def _weigh(self, tracklet: NDArray, body: NDArray, probe: NDArray) -> Iterator[Evidence]:
        orbits = [self.tracklets[k].orbit for k in tracklet]
        whole = np.array([orbit is not None for orbit in orbits], dtype=bool)
        if whole.any():
            given = [orbit for orbit in orbits if orbit]
            evidence = weigh_orbits(self.objects, tracklet[whole], body[whole], given)
            yield evidence[evidence.passed]
        if not whole.all():
            seen = tracklet[~whole]
            evidence = weigh_rows(self.objects, seen, body[~whole], self.sights[seen], probe[seen])
            yield evidence[evidence.passed]

    def _candidate(self, evidence: Evidence, pair: int, probability: float) -> Candidate:
        tracklet, elements = evidence.tracklet[pair], self.objects.sets[evidence.body[pair]]
        return Candidate(
            object=elements.number,
            name=elements.name,
            probability=probability,
            distance=float(evidence.distance[pair]),
            offset_km=float(evidence.offset_km[pair]),
            age_days=(self.tracklets[tracklet].span_ns[0] - elements.epoch_ns) / DAY_NS,
            covariance="empirical" if elements.covariance is None else "catalog",
            rejected=tuple(
                self.sights.row[tracklet, evidence.rejected[pair].nonzero()[0]].tolist()
            ),
        )


def _nights(tracklets: Sequence[Tracklet]) -> list[list[Tracklet]]:
    """Split at the longest gaps, never between tracklets that overlap and so may conflict."""
    ordered = sorted(tracklets, key=lambda each: each.span_ns)
    starts, stops = np.array([each.span_ns for each in ordered]).reshape(-1, 2).T
    gaps = starts[1:] - np.maximum.accumulate(stops)[:-1]
    nights, pending = [], [(0, len(ordered))] if ordered else []
    while pending:
        first, end = pending.pop()
        if starts[end - 1] - starts[first] > _NIGHT_NS and gaps[first : end - 1].max() > 0:
            cut = first + 1 + int(gaps[first : end - 1].argmax())
            pending += [(first, cut), (cut, end)]
        else:
            nights.append(ordered[first:end])
    return nights


def _match(tracklet: Tracklet, candidates: list[Candidate]) -> Match:
    status: Literal["matched", "ambiguous", "unknown"] = "unknown"
    if candidates and candidates[0].probability >= MATCH_PROBABILITY:
        status = "matched"
    elif sum(each.probability for each in candidates) > 0.5:
        status = "ambiguous"
    note = tracklet.note
    if tracklet.orbit and tracklet.orbit.covariance is None:
        note = "it has no covariance, so 1 km and 1 m/s were assumed"
    return Match(
        tracklet=tracklet.label,
        object=candidates[0].object if status == "matched" else None,
        status=status,
        utc=format_utc(tracklet.span_ns[0]) if tracklet.orbit or tracklet.observations else None,
        observations=len(tracklet.observations),
        candidates=tuple(candidates),
        note=note,
    )
