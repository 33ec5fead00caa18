"""Code that is loaded on first use, on real MicroPython."""

from textwrap import dedent

import pytest

from ground.errors import LinkError
from hil import bundle
from hil.bundle.linker import link_package
from tests.hil.test_bundle import install, run

PACKAGE = {
    "__init__": "from flight.main import main\nfrom flight.records import Advice",
    "main": """
        from flight.core import Box
        def main(which):
            if which == "advice":
                from flight.advice import advise as _advise
                return _advise(Box())
            if which == "once":
                from flight.once import SIZE, block
                return len(block) + SIZE
            from flight.core import resident
            return resident()
    """,
    "core": """
        class Box:
            def __init__(self): self._secret = 20
        def resident(): return 5
        def helper(x): return x + 1
    """,
    "advice": """
        from flight.core import helper
        from flight.records import Advice
        from flight.shared import double
        def advise(box): return Advice(double(helper(helper(box._secret))))
    """,
    "once": """
        from flight.shared import double
        TRANSIENT = True
        SIZE = 7
        block = bytearray(double(50000))
    """,
    "shared": "def double(x): return 2 * x",
    "records": "class Advice:\n    def __init__(self, size): self.size = size",
    **dict.fromkeys(("link/application", "link/streams", "snapshot"), ""),
}


def build(folder, **changes):
    (folder / "source" / "link").mkdir(parents=True, exist_ok=True)
    for name, text in (PACKAGE | changes).items():
        (folder / "source" / f"{name}.py").write_text(dedent(text))
    source = link_package(folder / "source")
    return bundle.optimise(bundle.compile_source(source), source)


def test_overlays_share_private_names_and_a_transient_one_is_freed(tmp_path):
    install(tmp_path, build(tmp_path))
    program = """
import flight, gc
advice = flight.main("advice")
print(advice.size, type(advice) is flight.Advice, flight.main("once"), hasattr(flight, "absent"))
gc.collect()
print(gc.mem_alloc() < 100000)
"""
    assert run(tmp_path, program).split() == ["44", "True", "100007", "False", "True"]


def test_the_main_file_needs_no_overlay_until_it_is_used(tmp_path):
    install(tmp_path, {bundle.BUNDLE: build(tmp_path)[bundle.BUNDLE]})
    assert run(tmp_path, "import flight; print(flight.main(''))") == "5\n"


def test_an_overlay_of_another_build_is_refused_by_name(tmp_path):
    install(tmp_path, build(tmp_path))
    other = build(tmp_path, shared="def double(x): return x + x")
    install(tmp_path, {"flight_advice.mpy": other["flight_advice.mpy"]})
    program = "import flight\ntry: flight.main('advice')\nexcept ImportError as e: print(e)"
    assert run(tmp_path, program) == "flight_advice.mpy was built for another flight.mpy\n"


def test_what_cannot_be_linked_is_refused(tmp_path):
    with pytest.raises(LinkError, match="imports once inside a function"):
        build(tmp_path, main="def main():\n    from flight import once")
    rebinding = "def resident():\n    global helper\n    helper = abs\nclass Box: pass\nhelper = id"
    with pytest.raises(LinkError, match="rebound"):
        build(tmp_path, core=rebinding)


INPUTS = """
from flight import Config, Frame, Monitor, NamedStars, PriorOrbit, Star
monitor = Monitor(Config(max_tracks=2))
place, speed = (7000.0, 0.0, 0.0), (0.0, 7.5, 0.0)
for time_ns in -1000, 0:  # two attitudes show that the camera is still
    monitor.submit(Frame(time_ns=time_ns, position_km=place, velocity_km_s=speed))
star = Star(azimuth_rad=0.0, elevation_rad=0.0, sigma_angle_rad=1e-5, catalog_direction=(-1, 0, 0))
monitor.submit_stars(NamedStars(time_ns=0, stars=[star]))
prior = PriorOrbit(
    catalog_number=1, time_ns=0, position_km=(0.0, 7100.0, 0.0), velocity_km_s=(0.0, 0.0, 7.5),
    sigma_along_km=1.0, sigma_across_km=0.1,
)
def finish():
    taken = monitor.watch(prior)
    while monitor.busy:
        monitor.step()
    print(taken, monitor.calibration().stars, monitor.status().faults, monitor.status().shed)
"""


def test_stars_priors_and_snapshots_work_from_their_overlays(tmp_path):
    install(tmp_path, bundle.cached_files())
    program = """
finish()
from flight.snapshot import Snapshots
list(Snapshots("slot").save(monitor))
print(Snapshots("slot").load().status().tracks)
"""
    assert run(tmp_path, INPUTS + program).split() == ["True", "1", "0", "0", "1"]


@pytest.mark.parametrize("trouble", [None, "raise MemoryError"], ids=["absent", "no heap"])
def test_a_failed_load_is_a_contained_fault(tmp_path, trouble):
    lost = "flight_estimation_stars", "flight_tracking_priors"
    install(tmp_path, {n: c for n, c in bundle.cached_files().items() if not n.startswith(lost)})
    for name in lost if trouble else ():
        (tmp_path / f"{name}.py").write_text(trouble)
    assert run(tmp_path, INPUTS + "finish()").split() == ["False", "0", "2", "0"]
