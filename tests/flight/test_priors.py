"""Orbits uplinked from the ground."""

import numpy as np
import pytest

from flight import Config, PriorOrbit, Refusal
from sim.passage import Passage
from tests.flight.skies import GEO_KM, START_NS, Host, covariance, position_chi_square, sky, state
from tests.flight.test_warning import PLATFORM, SECOND, object_passing

GEO = state(GEO_KM, i=1.0, latitude=75.0)


def prior(start, number=12345, **changes):
    off = 1.5 * start[3:] / np.linalg.norm(start[3:])
    values = {"time_ns": START_NS, "sigma_along_km": 2.0, "sigma_across_km": 0.5} | changes
    return PriorOrbit(
        catalog_number=number, position_km=start[:3] + off, velocity_km_s=start[3:], **values
    )


def test_detections_join_the_prior_and_need_no_first_orbit():
    (target,), frames = sky([GEO], 90)
    host = Host(Config(calibrated=1)).feed(frames[:1])
    assert host.monitor.watch(prior(GEO))
    (before,) = host.settle().tracks
    assert np.sqrt(np.trace(covariance(before)[:3, :3])) == pytest.approx(2.1, rel=0.4)
    (after,) = host.finish(frames[1:]).tracks
    assert (after.catalog_number, after.has_orbit, after.doubt) == (12345, 1, "none")
    assert after.observations > 20
    assert np.trace(covariance(after)) < 0.5 * np.trace(covariance(before))
    assert position_chi_square(after, target) < 15


def test_a_threat_that_is_never_seen_is_not_nominal():
    start, _ = object_passing(
        PLATFORM, Passage(at_s=3000.0, crossing_angle_deg=100.0, faster_m_s=60.0)
    )
    host = Host().feed(sky([], 5, platform=PLATFORM)[1])
    for _ in range(2):
        assert host.monitor.watch(prior(start, sigma_along_km=3.0, sigma_across_km=1.5))
    assert len(host.settle().tracks) == 1
    (worry,) = [c for c in host.conjunctions if c.verdict != "clear"]
    assert worry.tca_ns == pytest.approx(START_NS + 3000 * SECOND, abs=3 * SECOND)


def test_refusals_are_named():
    host = Host(Config(max_tracks=1)).feed(sky([], 5)[1])
    bad = [
        prior(GEO, time_ns=START_NS + 60 * SECOND),
        prior(GEO * [1, 1, 1, 2, 2, 2]),
        prior(GEO, 0),
    ]
    assert [host.monitor.watch(p) for p in [*bad, prior(GEO), prior(GEO, 7)]].count(True) == 1
    reasons = [e.reason for e in host.settle().events if isinstance(e, Refusal)]
    assert reasons == ["out-of-range"] * 3 + ["table-full"]
