"""The linked and compiled flight module, on real MicroPython."""

import ast
import subprocess

from flight import Config
from hil import bundle
from hil.session import LinkSession
from hil.shrink import shrink
from hil.targets import interpreter
from sim.encounters import seeded_encounter


def test_the_public_names_import_from_the_bundle_alone(tmp_path):
    (tmp_path / "flight.mpy").write_bytes(bundle.cached_bundle())
    program = (
        "from flight import Config, Monitor\n"
        "from flight.link.application import Application\n"
        "from flight.link.streams import console\n"
        "from flight.snapshot import Snapshots\n"
        "print(Monitor(Config()).status().state)"
    )
    command = [*interpreter.micropython_command(), "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.stdout == "precaution\n", done.stderr


def test_the_bundle_and_the_source_say_the_same(monkeypatch):
    def story(heap_kib):
        with LinkSession(interpreter.start_micropython(heap_kib), Config()) as session:
            for frame in seeded_encounter(2).frames:
                session.submit(frame)
            session.flush()
            return session.events, session.view()

    linked = story(384)
    assert linked[1].status.state == "danger"
    monkeypatch.setattr(interpreter, "cached_bundle", lambda: b"M\x04\x00\x1f")  # a foreign version
    assert story(1024) == linked


def test_shrinking_keeps_what_the_code_computes():
    source = (
        "_A, _B = -3, 0.5\n_SHADOWED = 2\nKEPT = 7\n"
        "def _unused(): return _only_for_it()\ndef _only_for_it(): return 0\n"
        "def answer(_SHADOWED): return _A**2 + _B + _SHADOWED"
    )
    names = {}
    exec(ast.unparse(shrink(ast.parse(source), {"answer", "KEPT"})), names)
    assert names["answer"](100) == 109.5
    assert names.keys() - {"__builtins__"} == {"answer", "KEPT", "_SHADOWED"}
