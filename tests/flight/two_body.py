"""Independent two-body truth, and a way to evaluate flight code on real MicroPython."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from flight.constants import MU_EARTH


def state(periapsis, e, anomaly, angles=(0.0, 0.0, 0.0)):
    """Position and velocity; the angles are node, inclination and argument of periapsis."""
    p, c, s = periapsis * (1 + e), np.cos(anomaly), np.sin(anomaly)
    turn = Rotation.from_euler("ZXZ", angles)
    position = turn.apply([c, s, 0]) * p / (1 + e * c)
    return position.tolist(), (turn.apply([-s, e + c, 0]) * np.sqrt(MU_EARTH / p)).tolist()


def trajectory(position, velocity, seconds):
    """A function of time that gives position, velocity and arc length, integrated numerically."""

    def rates(_, y):
        x, y, z, u, v, w, _ = y.tolist()
        k = -MU_EARTH * (x * x + y * y + z * z) ** -1.5
        return u, v, w, k * x, k * y, k * z, (u * u + v * v + w * w) ** 0.5

    start = [*position, *velocity, 0.0]
    return solve_ivp(
        rates, (0, seconds), start, "DOP853", rtol=1e-12, atol=1e-11, dense_output=True
    ).sol


def on_cpython(module, expression):
    """The value of an expression, with the module's names."""
    return eval(expression, dict(vars(importlib.import_module(module))))


def on_micropython(module, expression):
    """The value of an expression, with the module's names, `Conic`, `Config` and `finish`."""
    program = (
        "import json\n"
        "from flight.records.config import Config\n"
        "from flight.maths.jobs import finish\n"
        "from flight.orbits.elements import Conic\n"
        f"from {module} import *\n"
        f"print(json.dumps({expression}))"
    )
    command = [Path(sys.executable).with_name("micropython"), "-c", program]
    root = Path(__file__).resolve().parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)
