"""Cuts recordings, and joins them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from sim.observe import Recording
from sim.platform import PlatformHistory
from sim.visibility import Sighting


def excerpt(recording: Recording, frames: slice) -> Recording:
    """Some of the frames. What is a mean over the run stays as it was."""
    platform = recording.platform
    return replace(
        recording,
        frames=recording.frames[frames],
        labels=recording.labels[frames],
        stars=recording.stars[frames],
        sightings={
            name: Sighting(
                each.directions[frames],
                each.ranges_km[frames],
                each.irradiance_w_m2[frames],
                {condition: met[frames] for condition, met in each.conditions.items()},
            )
            for name, each in recording.sightings.items()
        },
        platform=replace(
            platform,
            true_times_ns=platform.true_times_ns[frames],
            true_states=platform.true_states[frames],
            true_attitudes=platform.true_attitudes[frames],
            reported_states=platform.reported_states[frames],
            reported_attitudes=platform.reported_attitudes[frames],
        ),
    )


def joined(parts: Sequence[Recording]) -> Recording:
    """One recording from the parts of a run, which are in time order."""
    return replace(
        parts[0],
        frames=[frame for part in parts for frame in part.frames],
        labels=[labels for part in parts for labels in part.labels],
        stars=[stars for part in parts for stars in part.stars],
        sightings={
            name: _joined_sighting([part.sightings[name] for part in parts])
            for name in parts[0].sightings
        },
        platform=_joined_history([part.platform for part in parts]),
    )


def _joined_sighting(parts: Sequence[Sighting]) -> Sighting:
    """A condition that a part does not have is met in it."""

    def met(part: Sighting, condition: str) -> np.ndarray:
        return part.conditions.get(condition, np.ones(len(part.ranges_km), dtype=bool))

    conditions = dict.fromkeys(condition for part in parts for condition in part.conditions)
    return Sighting(
        np.concatenate([part.directions for part in parts]),
        np.concatenate([part.ranges_km for part in parts]),
        np.concatenate([part.irradiance_w_m2 for part in parts]),
        {name: np.concatenate([met(part, name) for part in parts]) for name in conditions},
    )


def _joined_history(parts: Sequence[PlatformHistory]) -> PlatformHistory:
    counts = [len(part.true_times_ns) for part in parts]
    return PlatformHistory(
        np.concatenate([part.true_times_ns for part in parts]),
        np.concatenate([part.true_states for part in parts]),
        Rotation.concatenate([part.true_attitudes for part in parts]),
        np.concatenate([part.reported_states for part in parts]),
        Rotation.concatenate([part.reported_attitudes for part in parts]),
        float(np.average([part.clock_offset_s for part in parts], weights=counts)),
        np.average([part.attitude_bias_rad for part in parts], axis=0, weights=counts),
    )
