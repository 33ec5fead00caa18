"""A replay's result in words, made from its JSON form so that the two cannot disagree."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ground.avoid.burns import burn_text
from ground.cli import printable
from ground.quantities import duration_text, length_text
from ground.time import SECOND_NS, parse_utc
from hil.replay.calibration_summary import describe_calibration

Json = dict[str, Any]

_LINES_SHOWN = 8
_REASONS_SHOWN = 12
_LOOKS_SHOWN = 5
_STATES = {
    "nominal": "no hit is predicted within the look-ahead",
    "precaution": "a lesser hit threatens, or something cannot be judged",
    "danger": "a catastrophic hit threatens",
}
_REASONS = {
    "too-few-observations": "too few observations for an orbit",
    "range-not-observable": "range is not observable from these angles",
    "ambiguous-orbit": "more than one orbit fits",
    "fit-failed": "no orbit fits the observations",
    "not-yet-assessed": "its encounters have not been assessed yet",
    "platform-unknown": "the protected spacecraft's own orbit is unknown or stale",
    "too-uncertain": "the orbit is too uncertain to rule out a hit",
    "slow-encounter": "the encounter is too slow for the 2D probability to hold",
    "numerical-fault": "a computation failed",
    "overload": "there was more to track than there is room for",
    "nothing-tracked": "the detections are too few or too far apart to make a track",
    "constant-bearing": "a fixed direction may be a star, or an object on a collision course",
    "unexplained-residuals": "its newest points do not fit: it has burned, or the sensor has moved",
    "possible-manoeuvre": "it should miss, but a late burn or a light object could still hit",
    "not-finite": "a value is not a finite number",
    "out-of-range": "a value is out of range",
    "non-unit-quaternion": "the quaternion is not of unit length",
    "time-backwards": "time runs backwards; --sort puts the rows in order",
    "discontinuity": "the observer's time or position jumps",
    "too-many-detections": "more rows share a time than max_detections allows",
    "position-disagrees": "another row of the same time puts the observer elsewhere",
}
_NO_BURN = {
    "slow-encounter": "the encounter is too slow to plan for on board; try lookout avoid",
    "under-the-limit": "the probability is already under safe_probability",
    "too-late": "less time is left than burn_notice_s",
    "none-found": "none within max_burn_m_s brings the probability under safe_probability",
}


def summarise(result: Json) -> str:
    sections = (
        _headline,
        _refused_cdms,
        _conjunctions,
        _looks,
        _watched,
        _unjudged,
        _tracks,
        _calibration,
        _refused,
        _notes,
        _cdms,
    )
    blocks = ("\n".join(map(printable, section(result))) for section in sections)
    return "\n\n".join(block for block in blocks if block)


def _headline(result: Json) -> Iterator[str]:
    counters = result["counters"]
    tracked = sum(track["observations"] for track in result["tracks"])
    yield f"State: {result['state'].upper()} ({_STATES[result['state']]})"
    yield from _clearances(result)
    yield (
        f"Replayed {counters['rows']:,} rows on {result['target']}, to {result['time_utc']}: "
        f"{counters['detections_accepted']:,} accepted, {tracked:,} of them in the tracks below."
    )


def _clearances(result: Json) -> Iterator[str]:
    """An operator can use these while a farther encounter is still unjudged."""
    clearances = result["clearances"]
    if len(clearances) != 1:
        yield f"Clear for every spacecraft: {_how_far(result, result['clear_until_utc'])}"
    for clearance in clearances:
        until, horizon = clearance["clear_until_utc"], clearance["horizon_utc"]
        spacecraft = _spacecraft(result, clearance["asset"])
        end = ", the end of the look-ahead" if until == horizon else f"; looked ahead to {horizon}"
        yield f"Clear for {spacecraft}: {_how_far(result, until)}{end}"


def _how_far(result: Json, until_utc: str | None) -> str:
    ahead_ns = parse_utc(until_utc) - parse_utc(result["time_utc"]) if until_utc else 0
    if ahead_ns <= 0:
        return "no time ahead is known to be free of a hit"
    return f"no hit until {until_utc} ({_from_now(ahead_ns / SECOND_NS)})"


def _calibration(result: Json) -> Iterator[str]:
    if result["calibration"]:
        yield from describe_calibration(result["calibration"])


def _conjunctions(result: Json) -> Iterator[str]:
    now_ns = parse_utc(result["time_utc"])
    for conjunction in result["conjunctions"]:
        track, victim = conjunction["track"], _spacecraft(result, conjunction["asset"])
        when = _from_now((parse_utc(conjunction["tca_utc"]) - now_ns) / SECOND_NS)
        if conjunction["alert"]:
            severity = conjunction["severity"]
            yield f"COLLISION WARNING: track {track} may hit {victim} {when} ({severity})"
        else:
            yield f"{conjunction['verdict'].capitalize()}: track {track} passes {victim} {when}"
        yield from _figures(conjunction, result["config"]["hard_body_m"])
        if advice := conjunction["advice"]:
            yield from _advice(advice, result["config"]["safe_probability"], now_ns)


def explain_no_burn(reason: str) -> str:
    return _NO_BURN[reason]


def _advice(advice: Json, limit: float, now_ns: int) -> Iterator[str]:
    if not (burn := advice["burn"]):
        yield f"  advised burn      none: {explain_no_burn(advice['reason'])}"
        return
    when = _from_now((parse_utc(burn["utc"]) - now_ns) / SECOND_NS)
    yield f"  advised burn      {burn_text(burn)}"
    yield f"                    at {burn['utc']} ({when}), for a probability under {limit:g}"
    if decide_by := advice["decide_by_utc"]:
        when = _from_now((parse_utc(decide_by) - now_ns) / SECOND_NS)
        yield f"  decide by         {decide_by} ({when})"
    yield "                    Advice only: nothing is commanded."


def _figures(conjunction: Json, hard_body_m: float) -> Iterator[str]:
    geometric = conjunction["geometric"]
    yield (
        f"  closest approach  {conjunction['tca_utc']} (sigma {conjunction['sigma_tca_s']:.3f} s), "
        f"at {conjunction['relative_speed_km_s']:.3f} km/s"
    )
    yield f"  miss distance     {_miss(conjunction)}"
    yield f"  probability       {conjunction['probability']:.2e} for a radius of {hard_body_m:g} m"
    if ground := conjunction["ground"]:
        yield f"  the ground's CDM  {_miss(ground)}, probability {ground['probability']:.2e}"
    if geometric["tca_utc"]:
        arcs = length_text(geometric["arc_distance_km"])
        yield f"  geometry alone    {geometric['tca_utc']}, with {arcs} of arc to the crossing"
    else:
        yield "  geometry alone    finds no crossing of the two orbits"
    if reason := conjunction["reason"] or (conjunction["slow"] and "slow-encounter"):
        yield f"  caution           {_explain(reason)}"


def _miss(encounter: Json) -> str:
    ellipse = encounter["ellipse"]
    sigmas = " by ".join(length_text(ellipse[key]) for key in ("sigma_major_km", "sigma_minor_km"))
    return f"{length_text(encounter['miss_km'])} (sigma {sigmas})"


def _looks(result: Json) -> Iterator[str]:
    looks, now_ns = result["pointing"], parse_utc(result["time_utc"])
    if looks:
        field_deg = result["config"]["field_deg"]
        yield f"Where to look with a field of {field_deg:g} deg, the most useful first:"
    for look in looks[:_LOOKS_SHOWN]:
        start_ns, stop_ns = parse_utc(look["start_utc"]), parse_utc(look["stop_utc"])
        when = _from_now((start_ns - now_ns) / SECOND_NS)
        span = duration_text((stop_ns - start_ns) / SECOND_NS)
        yield f"  track {look['track']} from {look['start_utc']} ({when}), for {span}"
        yield (
            f"    RA {look['ra_deg']:.4f}, Dec {look['dec_deg']:+.4f} deg at {look['utc']} "
            f"(sigma {look['sigma_arcsec']:,.0f} arcsec), {look['range_km']:,.0f} km away"
        )
        stars = "; name stars too, for the calibration" if look["needs_reference"] else ""
        yield f"    removes {look['gain']:.0%} of the variance along the ellipse{stars}"
    if len(looks) > _LOOKS_SHOWN:
        yield f"  and {len(looks) - _LOOKS_SHOWN:,} more, which --json lists"


def _watched(result: Json) -> Iterator[str]:
    taken = [each for each in result["watch_list"] if each["status"] != "refused"]
    if taken:
        yield "CDMs uplinked:"
    for each in taken:
        fate = ", since superseded" if each["status"] == "superseded" else ""
        yield f"  {each['file']}: object {each['object']} at {each['tca_utc']}{fate}"


def _refused_cdms(result: Json) -> Iterator[str]:
    """Next to the state, which says nothing of their objects."""
    refused = [each for each in result["refused"] if each["file"]]
    if refused:
        yield "CDMs refused, and so not part of this verdict:"
    for each in refused:
        place = ", line ".join(map(str, [each["file"], *each["lines"]]))
        yield f"  {place}: {each['detail']}"


def _unjudged(result: Json) -> Iterator[str]:
    if result["unjudged"]:
        yield "Could not be judged:"
    for doubt in result["unjudged"]:
        subject = "the whole picture" if doubt["track"] is None else f"track {doubt['track']}"
        if doubt["tca_utc"]:
            subject += f" and {_spacecraft(result, doubt['asset'])} at {doubt['tca_utc']}"
        yield f"  {subject}: {_explain(doubt['reason'])}"


def _tracks(result: Json) -> Iterator[str]:
    yield "Tracks:" if result["tracks"] else "No object is tracked."
    for track in result["tracks"]:
        if orbit := track["orbit"]:
            elements = orbit["elements"]
            size = "parabolic" if elements["a_km"] is None else f"a {elements['a_km']:,.1f} km"
            found = f"{size}, e {elements['e']:.4f}, i {elements['i_deg']:.3f} deg"
            if covariance := orbit["covariance"]:
                variance = sum(abs(covariance[axis][axis]) for axis in range(3))
                found += f", position sigma {length_text(variance**0.5)}"
        else:
            seen = track["last_seen"]
            found = f"no orbit; last at RA {seen['ra_deg']:.4f}, Dec {seen['dec_deg']:+.4f} deg"
        if mass := track["hazard"]["mass_kg"]:
            found += f", about {mass:.3g} kg"
        if track["object"]:
            found += f", object {track['object']}"
        if track["asset"]:
            found += f"; this is {_spacecraft(result, track['asset'])}"
        yield f"  {track['id']:>3}  {track['observations']:>5,} observations  {found}"
    if fixed := result["counters"]["fixed_sources"]:
        yield f"Stars and hot pixels in view, set aside: {fixed:,}."


def _refused(result: Json) -> Iterator[str]:
    by_reason: dict[str, list[int]] = defaultdict(list)
    for refusal in (each for each in result["refused"] if not each["file"]):
        by_reason[refusal["detail"] or _explain(refusal["reason"])] += refusal["lines"]
    if by_reason:
        yield "Refused, and so not part of this verdict:"
    for reason, lines in list(by_reason.items())[:_REASONS_SHOWN]:
        shown = ", ".join(map(str, lines[:_LINES_SHOWN]))
        more = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
        yield f"  {'lines' if len(lines) > 1 else 'line'} {shown}{more}: {reason}"
    if len(by_reason) > _REASONS_SHOWN:
        yield f"  and for {len(by_reason) - _REASONS_SHOWN:,} more reasons, which --json lists"


def _notes(result: Json) -> Iterator[str]:
    yield from result["notes"]
    counters = result["counters"]
    if counters["shed"]:
        yield f"Tracking was given up {counters['shed']:,} times for want of room: see max_tracks."
    if counters["faults"]:
        yield f"Numerical faults contained: {counters['faults']:,}."
    if counters["corrupt_packets"]:
        yield f"Corrupt packets dropped and sent again: {counters['corrupt_packets']:,}."


def _cdms(result: Json) -> Iterator[str]:
    if result.get("cdms") == []:
        yield "No alert was raised, so no CDM is written."
    yield from (f"CDM: {path}" for path in result.get("cdms", ()))


def _spacecraft(result: Json, asset: int) -> str:
    return f"asset {asset} ({result['assets'][asset - 1]['name']})" if asset else "this spacecraft"


def _explain(reason: str) -> str:
    return _REASONS.get(reason, reason)


def _from_now(seconds: float) -> str:
    text = duration_text(abs(seconds))
    return f"in {text}" if seconds >= 0 else f"{text} ago"
