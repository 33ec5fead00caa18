"""A Basilisk spacecraft is hit by a fragment, unless it carries the monitor.

Run: python examples/basilisk/avoid_collision.py [--target micropython] [--json]
"""

import argparse
import sys
from math import radians
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import extForceTorque, spacecraft
from Basilisk.utilities import SimulationBaseClass, simIncludeGravBody
from Basilisk.utilities.RigidBodyKinematics import MRP2C
from lookout_module import LookoutModule
from numpy.typing import NDArray

from flight import Advice, Config, Detection
from flight.constants import LIGHT_SPEED
from ground.cli import print_json
from ground.errors import LookoutError
from ground.orbits.elements import state_from_elements
from ground.time import SECOND_NS, format_utc, parse_utc
from hil.session import Session, open_session
from sim.exposures import sensor_angles
from sim.passage import Passage, passing_state

EPOCH_NS = parse_utc("2025-03-20T12:00:00")
PERIOD_NS = SECOND_NS
PASSAGE = Passage(at_s=180, crossing_angle_deg=70, miss_up_m=1.8, miss_side_m=2.4)
MASS_KG = 750.0
CONFIG = Config(
    hard_body_m=10.0,
    decision_lead_s=90.0,  # half the time goes to watching, and the burn has a minute to act
    gravity_degree=0,  # this Earth has J2 alone
    spacecraft_mass_kg=MASS_KG,
)
# Basilisk would download a gravity field. In its format: radius, GM, the error of GM, degree,
# order, "normalised" and a reference point; then degree, order, C and S.
GRAVITY_FIELD = """\
6378136.3, 3.986004415e14, 0, 2, 2, 1, 0, 0
0, 0, 1, 0
1, 0, 0, 0
1, 1, 0, 0
2, 0, -4.841653e-4, 0
2, 1, 0, 0
2, 2, 0, 0
"""


class RangingCamera:
    """Sees one object in any direction of the body frame, with Gaussian noise."""

    SIGMA_ANGLE_RAD, SIGMA_RANGE_KM = radians(5 / 3600), 0.1  # as in the scenario leo-crossing
    NEAREST_KM = 50.0  # closer than this, the object crosses the sky too fast for an exposure

    def __init__(self, seen: spacecraft.Spacecraft, seed: int) -> None:
        self._seen, self._random = seen.scStateOutMsg, np.random.default_rng(seed)

    def __call__(self, own: messaging.SCStatesMsgPayload) -> list[Detection]:
        seen = self._seen.read()
        line_km = np.subtract(seen.r_CN_N, own.r_CN_N) / 1e3
        line_km -= np.divide(seen.v_CN_N, 1e3) * np.linalg.norm(line_km) / LIGHT_SPEED  # light time
        range_km = float(np.linalg.norm(line_km))
        if range_km < self.NEAREST_KM:
            return []
        in_body = MRP2C(np.array(own.sigma_BN)) @ line_km / range_km
        in_body += self._random.normal(0.0, self.SIGMA_ANGLE_RAD, 3)
        azimuth, elevation = sensor_angles(in_body[None])[0].tolist()
        detection = Detection(
            azimuth_rad=azimuth,
            elevation_rad=elevation,
            sigma_angle_rad=self.SIGMA_ANGLE_RAD,
            range_km=self._random.normal(range_km, self.SIGMA_RANGE_KM),
            sigma_range_km=self.SIGMA_RANGE_KM,
        )
        return [detection]


class Simulation(SimulationBaseClass.SimBaseClass):
    """The spacecraft and the fragment, from two rows of position and velocity in m and m/s."""

    def __init__(self, states: NDArray) -> None:
        super().__init__()
        self.CreateNewProcess("process").addTask(self.CreateNewTask("task", PERIOD_NS))
        self._gravity = simIncludeGravBody.gravBodyFactory()
        earth = self._gravity.createEarth()
        earth.isCentralBody = True
        with TemporaryDirectory() as folder:
            (field := Path(folder, "j2.txt")).write_text(GRAVITY_FIELD)
            earth.useSphericalHarmonicsGravityModel(str(field), 2)
        self._bodies = [self._add_body(state) for state in states]
        self._records = [body.scStateOutMsg.recorder() for body in self._bodies]
        for record in self._records:
            self.AddModelToTask("task", record)

    def add_monitor(self, session: Session, seed: int) -> LookoutModule:
        own, fragment = self._bodies
        monitor = LookoutModule(
            session, RangingCamera(fragment, seed), EPOCH_NS, PERIOD_NS, MASS_KG
        )
        monitor.scStateInMsg.subscribeTo(own.scStateOutMsg)
        thruster = extForceTorque.ExtForceTorque()
        thruster.cmdForceInertialInMsg.subscribeTo(monitor.cmdForceOutMsg)
        own.addDynamicEffector(thruster)
        self.AddModelToTask("task", monitor)
        self.AddModelToTask("task", thruster)
        return monitor

    def fly(self) -> NDArray:
        """The two states at the time of the passage."""
        self.InitializeSimulation()
        self.ConfigureStopTime(round(PASSAGE.at_s * SECOND_NS))
        self.ExecuteSimulation()
        return np.array([[*record.r_CN_N[-1], *record.v_CN_N[-1]] for record in self._records])

    def _add_body(self, state: NDArray) -> spacecraft.Spacecraft:
        body = spacecraft.Spacecraft()
        body.hub.mHub = MASS_KG
        body.hub.IHubPntBc_B = [[900.0, 0.0, 0.0], [0.0, 800.0, 0.0], [0.0, 0.0, 600.0]]
        body.hub.r_CN_NInit, body.hub.v_CN_NInit = state[:3], state[3:]
        # A slow tumble, so that only the right attitude gives the right orbit.
        body.hub.sigma_BNInit, body.hub.omega_BN_BInit = [0.1, 0.2, -0.3], [0.001, -0.002, 0.003]
        self._gravity.addBodiesTo(body)
        self.AddModelToTask("task", body)
        return body


def collision_course() -> NDArray:
    """Basilisk flies the two back from the passage: reversed velocities retrace an orbit."""
    own = np.ravel(state_from_elements(7078.0, 0.001, radians(98.2), radians(40.0), 0.0, 0.5))
    reverse = np.repeat([1.0, -1.0], 3)
    return reverse * Simulation(1e3 * reverse * [own, passing_state(own, PASSAGE)]).fly()


def miss_m(states: NDArray) -> float:
    """Within milliseconds of the closest approach, the relative motion is straight."""
    offset, velocity = np.split(states[1] - states[0], 2)
    return float(np.linalg.norm(np.cross(offset, velocity)) / np.linalg.norm(velocity))


def run(target: str = "cpython", seed: int = 0) -> dict[str, Any]:
    """Fly without the monitor, and then with it on `target`."""
    start = collision_course()
    simulation = Simulation(start)
    with open_session(target, CONFIG) as session:
        monitor = simulation.add_monitor(session, seed)
        end = simulation.fly()
    if monitor.failure:
        raise monitor.failure
    return {
        "target": target,
        "hard_body_m": CONFIG.hard_body_m,
        "miss_without_m": miss_m(Simulation(start).fly()),
        "miss_with_m": miss_m(end),
        "burns": [_burn_json(advice) for advice in monitor.burns],
    }


def _burn_json(advice: Advice) -> dict[str, Any]:
    return {"utc": format_utc(advice.burn_ns), "delta_v_m_s": np.linalg.norm(advice.burn_m_s)}


def summarise(result: dict[str, Any]) -> str:
    def outcome(miss: float) -> str:
        return f"{'HIT' if miss < result['hard_body_m'] else 'missed'}, at {miss:.1f} m"

    lines = [f"Without the monitor: {outcome(result['miss_without_m'])}"]
    lines += [f"Burn of {b['delta_v_m_s']:.2f} m/s at {b['utc']}" for b in result["burns"]]
    lines.append(f"With the monitor on {result['target']}: {outcome(result['miss_with_m'])}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--target", default="cpython", help="cpython, micropython, ulab or a port")
    parser.add_argument("--seed", type=int, default=0, help="fixes the sensor's noise")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("the seed must not be negative")
    try:
        result = run(arguments.target, arguments.seed)
    except LookoutError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    print_json(result) if arguments.json else print(summarise(result))


if __name__ == "__main__":
    main()
