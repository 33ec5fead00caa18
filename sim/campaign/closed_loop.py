"""A case in which the monitor's own words decide what the sensor and the platform do."""

from pathlib import Path
from tempfile import TemporaryDirectory

from sim.campaign.honesty import score_honesty
from sim.campaign.monitoring import collisions, identify, score_alerts, score_tracking
from sim.campaign.onboard import open_case_session
from sim.campaign.plan import Case
from sim.loop.host import Host
from sim.loop.play import play_loop
from sim.loop.score import score_loop
from sim.loop.warning import issue_warnings
from sim.recordings import joined
from sim.stage import Truth


def loop_scores(case: Case, truth: Truth) -> dict[str, object]:
    """Alerts and ellipses are scored until a burn is decided, since it changes the truth."""
    scenario = case.scenario
    with TemporaryDirectory(prefix="lookout-") as folder:
        cdms = issue_warnings(scenario, truth, case.seed, Path(folder))
    host = Host(scenario, truth, case.seed, cdms)
    with open_case_session(case) as session:
        history = play_loop(session, host)
    last_ns = host.burns[0].decided_ns if host.burns else history.final.status.time_ns
    views = [sample.view for sample in history.samples if sample.time_ns <= last_ns]
    events = [event for event in history.events if event.time_ns <= last_ns]
    looks, hits = identify(views, scenario, truth), collisions(scenario, truth)
    recording = joined([take.recording for take in host.takes])
    labelled = {label.name for labels in recording.labels for label in labels}
    detected = {each.name for each in truth.objects if each.name in labelled}
    honesty = score_honesty(looks, events, hits, scenario, recording)
    return {
        "alerts": score_alerts(looks, events, hits, truth),
        "tracking": score_tracking(looks, events, detected, scenario),
        "honesty": honesty.model_copy(update={"final_state": history.final.status.state}),
        "loop": score_loop(host, history.final, history.events),
    }
