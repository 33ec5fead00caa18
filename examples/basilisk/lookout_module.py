"""Lookout's monitor as a Basilisk module. Copy it into a simulation of your own."""

from collections.abc import Callable, Sequence

import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.utilities.RigidBodyKinematics import MRP2EP

from flight import Advice, Detection, Frame
from ground.frames import rtn_axes
from hil.session import Session

Sensor = Callable[[messaging.SCStatesMsgPayload], Sequence[Detection]]


class LookoutModule(sysModel.SysModel):
    """Gives the monitor a frame at each update, and flies the burns that it advises.

    Basilisk's frame N is taken as GCRF, and its time zero as `epoch_ns`. Add this to its task after
    the spacecraft, and give that task's period as `period_ns`.

    scStateInMsg: the spacecraft's orbit and attitude
    cmdForceOutMsg: the thrust, for an ExtForceTorque
    burns: the advice that it has committed to
    """

    def __init__(
        self, session: Session, sensor: Sensor, epoch_ns: int, period_ns: int, mass_kg: float
    ) -> None:
        super().__init__()
        self.ModelTag = "lookout"
        self.scStateInMsg = messaging.SCStatesMsgReader()
        self.cmdForceOutMsg = messaging.CmdForceInertialMsg()
        self.burns: list[Advice] = []
        self.failure: BaseException | None = None
        self._session, self._sensor = session, sensor
        self._epoch_ns, self._period_ns, self._mass_kg = epoch_ns, period_ns, mass_kg
        self._pending: Advice | None = None

    def UpdateState(self, CurrentSimNanos: int) -> None:
        force = messaging.CmdForceInertialMsgPayload()
        try:
            if not self.failure:
                force.forceRequestInertial = self._update(self._epoch_ns + CurrentSimNanos)
        except BaseException as error:  # it would lose its type on the way through Basilisk's C++
            self.failure = error
        self.cmdForceOutMsg.write(force, CurrentSimNanos, self.moduleID)

    def _update(self, now_ns: int) -> list[float]:
        """Returns the thrust until the next update, in newtons."""
        state = self.scStateInMsg()
        self._session.submit(self._frame(now_ns, state))
        next_ns = now_ns + self._period_ns
        self._pending = self._pending or self._decide(now_ns, next_ns)
        if not self._pending or self._pending.burn_ns >= next_ns:
            return [0.0, 0.0, 0.0]
        delta_v_m_s = rtn_axes(state.r_CN_N, state.v_CN_N) @ self._pending.burn_m_s
        self._pending = None
        return list(self._mass_kg * delta_v_m_s / (self._period_ns * 1e-9))

    def _frame(self, now_ns: int, state: messaging.SCStatesMsgPayload) -> Frame:
        return Frame(
            time_ns=now_ns,
            position_km=tuple(np.divide(state.r_CN_N, 1e3).tolist()),
            velocity_km_s=tuple(np.divide(state.v_CN_N, 1e3).tolist()),
            # The Euler parameters of [BN] are the Hamilton quaternion from body to inertial.
            attitude=tuple(MRP2EP(np.array(state.sigma_BN)).tolist()),
            detections=self._sensor(state),
        )

    def _decide(self, now_ns: int, next_ns: int) -> Advice | None:
        """Take the advice that stands `decision_lead_s` before the encounter, or the next after.

        An early `decide_by_ns` is let pass: it assumes no more frames, while here each one shrinks
        the ellipse and so the burn. Keep to it if your sensor can lose the object.
        """
        lead_ns = round(self._session.config.decision_lead_s * 1e9)
        for advice in self._session.view().advice:
            due_ns = advice.tca_ns - lead_ns if lead_ns else advice.decide_by_ns
            if advice.asset == 0 and due_ns < next_ns and advice.burn_ns >= now_ns:
                self.burns.append(advice)
                return advice
        return None
