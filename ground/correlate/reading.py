"""Tracklets from a file of observations, an OPM, or the JSON of `lookout replay`."""

import json
import re
from math import cos, radians, sin
from typing import Any

import numpy as np

from flight.constants import ARCSEC
from ground.correlate.tracklets import Tracklet, form_tracklets
from ground.errors import FilePath, InputError, NoSolutionError, located
from ground.formats import read_observations, read_orbit
from ground.formats.omm_tables import is_json
from ground.formats.text import Text, read_text
from ground.observations import Observation, ReadOptions
from ground.orbits.orbit import Orbit
from ground.time import parse_utc

_REPLAY_VERSION = 1
_OPM = re.compile(r"CCSDS_OPM_VERS", re.IGNORECASE)


def read_tracklets(path: FilePath, options: ReadOptions | None = None) -> list[Tracklet]:
    """The file's tracklets. Its kind is recognised from its content."""
    text, options = read_text(path), options or ReadOptions()
    if is_json(text):
        with located(path):
            return _downlinked_tracks(text, options)
    if any(_OPM.search(line) for line in text.lines[:200]):
        return [Tracklet("1", orbit=read_orbit(path))]
    return form_tracklets(read_observations(path, options))


def _downlinked_tracks(text: Text, options: ReadOptions) -> list[Tracklet]:
    try:
        document = json.loads("\n".join(text.lines))
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", text.path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("is JSON too deep, or with numbers too long, to read") from None
    if not isinstance(document, dict) or not isinstance(document.get("tracks"), list):
        raise InputError("is JSON with no list of `tracks`, so not that of `lookout replay --json`")
    if document.get("version", _REPLAY_VERSION) != _REPLAY_VERSION:
        raise InputError(f"is not of version {_REPLAY_VERSION}, the one that can be read")
    tracklets = []
    for place, track in enumerate(document["tracks"], 1):
        try:
            tracklets.append(_track(track, options))
        except KeyError as error:
            raise InputError(f"entry {place} of `tracks` has no {error}") from None
        except (TypeError, ValueError, AttributeError, OverflowError, NoSolutionError) as error:
            raise InputError(f"entry {place} of `tracks` cannot be read: {error}") from None
    return tracklets


def _track(track: dict[str, Any], options: ReadOptions) -> Tracklet:
    label = str(track["id"])
    if orbit := track.get("orbit"):
        state = orbit["position_km"], orbit["velocity_km_s"], orbit.get("covariance")
        return Tracklet(label, orbit=Orbit(parse_utc(orbit["epoch_utc"]), *state))
    observer, seen = options.observer or options.site, track.get("last_seen")
    if not seen:
        return Tracklet(label, note="it has no orbit and no direction")
    if not observer:
        return Tracklet(label, note="it has no orbit; give --observer to use its direction")
    time_ns, ra, dec = parse_utc(seen["utc"]), radians(seen["ra_deg"]), radians(seen["dec_deg"])
    if not np.isfinite([ra, dec]).all():
        raise InputError("its direction is not finite")
    if options.observer and not options.observer.covers(time_ns):
        return Tracklet(label, note="it has no orbit, and --observer does not cover its time")
    row = Observation(
        time_ns=time_ns,
        direction=(cos(dec) * cos(ra), cos(dec) * sin(ra), sin(dec)),
        sigma_rad=options.sigma_arcsec * ARCSEC,
        observer_position_km=tuple(observer.state(time_ns)[0].tolist()),
        on_ground=options.observer is None,
    )
    return Tracklet(label, [row], note="it has no orbit, so only its last direction was used")
