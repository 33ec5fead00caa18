"""The ground's conjunction data messages (CDMs), with errors drawn from their own covariances."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ground.assess.plane import Plane, plane_of
from ground.errors import InputError
from ground.formats import Cdm, CdmObject, read_cdm, write_cdm
from ground.orbits.orbit import Orbit
from ground.orbits.precise import Trajectory, propagate
from sim.geometry import Array
from sim.loop.ground_errors import (
    OBJECT_ERRORS,
    AlertRegion,
    GroundErrors,
    alert_region,
    ground_errors,
    to_gcrf,
)
from sim.loop.settings import Warnings
from sim.passage import miss_axes
from sim.randomness import stream
from sim.scenario import Scenario
from sim.settings import nanoseconds
from sim.stage import Truth

PATTERN = "warning-[1-8].cdm"
_PLATFORM_DESIGNATOR = "PLATFORM"
_TRIES = 20  # the linear model that picks an error is wrong about one alert in a hundred


def issue_warnings(scenario: Scenario, truth: Truth, seed: int, folder: Path) -> list[Cdm]:
    """Write each CDM into `folder`, and return them as read back, oldest first."""
    if scenario.warning is None:
        return []
    ground, cdms = _Ground(scenario, scenario.warning, truth), []
    for number, lead_s in enumerate(scenario.warning.leads_s, 1):
        cdm = ground.message(lead_s, stream(seed, "warning", str(number)))
        path = folder / PATTERN.replace("[1-8]", str(number))
        write_cdm(path, cdm, path.stem, probability_2d=cdm_plane(cdm).probability)
        cdms.append(read_cdm(path))
    return cdms


def draw_true_miss(scenario: Scenario, truth: Truth, random: np.random.Generator) -> list[float]:
    """Up and side, in metres, of the true miss behind a random alert in this geometry."""
    assert scenario.warning is not None
    ground = _Ground(scenario, scenario.warning, truth)
    _, region = ground.uncertainty(scenario.warning.leads_s[0])
    ours, theirs = ground.states
    return (1e3 * miss_axes(ours, (theirs - ours)[3:]) @ region.draw_true_miss(random)).tolist()


def cdm_plane(cdm: Cdm) -> Plane:
    assert cdm.hard_body_m is not None
    return plane_of(cdm.primary.orbit, cdm.secondary.orbit, cdm.hard_body_m / 1e3)


class _Ground:
    """A ground that flies the truth's forces, from a wrong state and with a wrong drag."""

    def __init__(self, scenario: Scenario, settings: Warnings, truth: Truth) -> None:
        self._settings, self._world, self._platform = settings, truth.world, truth.platform
        self._target = truth.object_named(settings.of)
        self._forces = truth.world.forces_on(self._target.body)
        self._hard_body_m = scenario.flight_config().hard_body_m
        self._tca_ns = truth.world.time_ns(scenario.passage_of(settings.of).at_s)
        bodies = self._platform, self._target
        self.states = np.array([each.trajectory.state(self._tca_ns) for each in bodies])

    def uncertainty(self, lead_s: float) -> tuple[GroundErrors, AlertRegion]:
        settings, first_s = self._settings, self._settings.leads_s[0]
        issued_ns = self._tca_ns - nanoseconds(lead_s)
        errors = ground_errors(
            settings, self.states, self._tca_ns, issued_ns, self._forces, lead_s / first_s
        )
        least = settings.min_probability if lead_s == first_s else 0.0
        return errors, alert_region(errors, self.states, self._hard_body_m / 1e3, least)

    def message(self, lead_s: float, random: np.random.Generator) -> Cdm:
        errors, region = self.uncertainty(lead_s)
        ours, theirs = self.states
        for _ in range(_TRIES):
            sigmas = region.draw_errors((theirs - ours)[:3], random)
            cdm = self._message(self._tca_ns - nanoseconds(lead_s), errors, sigmas)
            if cdm_plane(cdm).probability >= region.min_probability:
                return replace(cdm, secondary=self._described(cdm.secondary, random))
        raise InputError("the ground's error is too large to be taken as linear")

    def _message(self, issued_ns: int, errors: GroundErrors, sigmas: Array) -> Cdm:
        predicted = self._predict(issued_ns, errors, sigmas[:OBJECT_ERRORS])
        own_error = to_gcrf(self.states[0]) @ errors.of_platform @ sigmas[OBJECT_ERRORS:]
        apart = predicted.state(self._tca_ns) - self.states[0] - own_error
        shift_s = -float(apart[:3] @ apart[3:] / (apart[3:] @ apart[3:]))
        tca_ns = self._tca_ns + nanoseconds(round(shift_s, 3))  # a CDM's time is in milliseconds
        ours = _orbit(
            tca_ns, self._platform.trajectory.state(tca_ns) + own_error, errors.of_platform
        )
        theirs = _orbit(tca_ns, predicted.state(tca_ns), errors.of_object)
        return Cdm(
            path="",
            tca_ns=tca_ns,
            primary=CdmObject(self._platform.name, _PLATFORM_DESIGNATOR, ours),
            secondary=CdmObject(self._target.name, str(self._settings.catalog_number), theirs),
            hard_body_m=self._hard_body_m,
            created_ns=issued_ns,
        )

    def _predict(self, epoch_ns: int, errors: GroundErrors, sigmas: Array) -> Trajectory:
        """Flown, since kilometres added along a straight line would make another orbit."""
        state = self._target.trajectory.state(epoch_ns) + errors.at_epoch @ sigmas[:-1]
        drag = self._forces.drag_m2_kg * max(1.0 + errors.drag_fraction * sigmas[-1], 0.0)
        forces = replace(self._forces, drag_m2_kg=drag)
        return propagate(state, epoch_ns, epoch_ns, self._target.trajectory.end_ns, forces)

    def _described(self, stated: CdmObject, random: np.random.Generator) -> CdmObject:
        """A fitted ratio takes up the error of the ground's atmosphere, and of the shape."""
        drag, radiation = random.lognormal(0.0, self._settings.area_to_mass_sigma_fraction, 2)
        return replace(
            stated,
            can_manoeuvre=self._settings.can_manoeuvre,
            drag_m2_kg=float(drag * self._forces.drag_m2_kg),
            radiation_m2_kg=float(radiation * self._forces.radiation_m2_kg),
        )


def _orbit(time_ns: int, state: Array, rtn_root: Array) -> Orbit:
    root = to_gcrf(state) @ rtn_root
    return Orbit(time_ns, state[:3], state[3:], root @ root.T)
