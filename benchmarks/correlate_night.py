"""A simulated night against a real catalogue's high orbits: how right, and how fast.

python benchmarks/correlate_night.py ../shared/data/catalog/catalog_20200924.tle
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from time import process_time

import numpy as np

from flight.constants import ARCSEC, LIGHT_SPEED, MU_EARTH
from ground.catalog import gcrf_states, regime, teme_states
from ground.correlate import form_tracklets, identify
from ground.correlate.objects import Objects
from ground.correlate.stages import Search
from ground.formats import Catalog, read_catalog
from ground.frames import Site
from ground.observations import Observation
from ground.time import SECOND_NS

SITE = Site(32.903, -105.530, 2225.0)
OFFSETS_S = np.arange(5) * 30.0
NIGHT_S = 8 * 3600


@dataclass
class Night:
    observations: list[Observation]
    truth: dict[str, str]
    catalog: Catalog


def high_orbits(path):
    """Objects that take 225 minutes or more, and an instant just after the catalogue was made."""
    catalog = read_catalog(path)
    start_ns = int(np.quantile([each.epoch_ns for each in catalog.element_sets], 0.99))
    sets = catalog.nearest(start_ns)[0]
    return [each for each in sets if 2 * np.pi / each.satellite.no_kozai >= 225.0], start_ns


def simulate(sets, start_ns, count, seed, error_km=3.0, noise_arcsec=2.0, fields=0):
    """Tracklets of objects above 15 degrees, and the catalogue less a tenth of its objects.

    Each object is off its elements by `error_km` on each axis, and by the matching speed.
    With `fields`, every tracklet starts at one of so many instants.
    """
    rng = np.random.default_rng(seed)
    removed = set(rng.choice(len(sets), len(sets) // 10, replace=False).tolist())
    errors = rng.normal(0.0, error_km, (len(sets), 2, 3))
    observations, truth, seen = [], {}, set()
    while len(truth) < count:
        k = int(rng.integers(len(sets)))
        share = rng.integers(fields) / fields if fields else rng.random()
        times = (
            start_ns + int(share * NIGHT_S * SECOND_NS) + (OFFSETS_S * SECOND_NS).astype(np.int64)
        )
        (position,), (velocity,), sound = gcrf_states([sets[k]], times)
        site = SITE.state(times)[0]
        if k in seen or not sound.all() or unit(position - site)[0] @ unit(site)[0] < 0.26:
            continue
        seen.add(k)
        motion = np.sqrt(MU_EARTH / np.linalg.norm(position[0]) ** 3)
        sight = position + errors[k, 0] + np.outer(OFFSETS_S * motion, errors[k, 1]) - site
        sight -= velocity * np.linalg.norm(sight, axis=1, keepdims=True) / LIGHT_SPEED
        directions = unit(unit(sight) + rng.normal(0.0, noise_arcsec * ARCSEC, (5, 3)))
        label = f"T{len(truth)}"
        truth[label] = sets[k].number
        observations += [
            Observation(
                time_ns=int(time_ns),
                direction=tuple(direction),
                sigma_rad=noise_arcsec * ARCSEC,
                observer_position_km=tuple(observer),
                on_ground=True,
                tracklet=label,
                row=len(observations) + row,
            )
            for row, (time_ns, direction, observer) in enumerate(
                zip(times, directions.tolist(), site.tolist(), strict=True), 1
            )
        ]
    return Night(
        observations, truth, Catalog([s for k, s in enumerate(sets) if k not in removed], [])
    )


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def score(night, result):
    """Counts by (whether the object is in the catalogue, outcome)."""
    listed, tally = night.catalog.by_object(), Counter()
    for match in result.matches:
        true = night.truth[match.tracklet]
        outcome = {None: match.status, true: "right"}.get(match.object, "wrong")
        tally["listed" if true in listed else "removed", outcome] += 1
    return tally


def dropped_early(night):
    """How many true pairs fail stages 1 to 3, at the first try."""
    tracklets, sets = form_tracklets(night.observations), night.catalog.element_sets
    objects = Objects(sets, tracklets[0].span_ns[0], tracklets[-1].span_ns[1])
    everyone = np.arange(len(tracklets))
    _, place, body = Search(tracklets, objects).early_stages(everyone, np.full(len(everyone), 2))
    kept = {(tracklets[k].label, sets[j].number) for k, j in zip(place, body, strict=True)}
    listed = night.catalog.by_object()
    return sum(pair not in kept for pair in night.truth.items() if pair[1] in listed)


def every_pair_s(night, rows):
    """CPU time of SGP4 alone, for every object at these rows' times."""
    times = np.sort([row.time_ns for row in rows])
    began = process_time()
    for some in np.array_split(times, -(-len(times) // 250)):
        teme_states(night.catalog.element_sets, some)
    return process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalog")
    parser.add_argument("--nights", type=int, default=10)
    parser.add_argument("--error-km", type=float, default=3.0, help="on each axis")
    parser.add_argument("--fields", type=int, default=0, help="start tracklets at so many instants")
    parser.add_argument("--no-baseline", action="store_true")
    arguments = parser.parse_args()
    sets, start_ns = high_orbits(arguments.catalog)
    print(f"{len(sets):,} high orbits:", dict(Counter(map(regime, sets))))
    total, seconds = Counter(), []
    for seed in range(arguments.nights):
        night = simulate(sets, start_ns, 1000, seed, arguments.error_km, fields=arguments.fields)
        began = process_time()
        result = identify(form_tracklets(night.observations), night.catalog)
        seconds.append(process_time() - began)
        total += (tally := score(night, result))
        print(f"night {seed}: {seconds[-1]:.2f} s, {dropped_early(night)} dropped early;", end=" ")
        print(", ".join(f"{n} {' '.join(key)}" for key, n in sorted(tally.items())))
    print(f"last night's {result.pairs:,} pairs:", result.kept)
    for kind in ("listed", "removed"):
        shares = {outcome: n for (which, outcome), n in total.items() if which == kind}
        whole = sum(shares.values())
        print(f"{whole:,} {kind}:", ", ".join(f"{n / whole:.2%} {o}" for o, n in shares.items()))
    if not arguments.no_baseline:
        for name, rows in (("all five", night.observations), ("one", night.observations[2::5])):
            baseline = every_pair_s(night, rows)
            ratio = baseline / np.median(seconds)
            print(
                f"SGP4 on every pair, at {name} of its times: {baseline:.1f} s, {ratio:.0f} times"
            )


if __name__ == "__main__":
    main()
