"""The linked and compiled flight module, on real MicroPython."""

import ast
import subprocess
from textwrap import dedent

import pytest

import flight
from benchmarks.budgets import skies
from flight import Config
from flight.link import packets
from ground.errors import LinkError
from hil import bundle
from hil.bundle import interface, mpy
from hil.bundle.linker import link_package
from hil.bundle.shrink import shrink
from hil.session import LinkSession
from hil.targets import interpreter
from sim.encounters import seeded_encounter


def run(folder, program, heap_kib=2048):
    command = [*interpreter.micropython_command(), "-X", f"heapsize={heap_kib}K", "-c", program]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stdout + done.stderr, done.stdout[-999:] + done.stderr
    return done.stdout


def install(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)


def test_the_public_names_import_from_the_bundle_alone(tmp_path):
    install(tmp_path, bundle.cached_files())
    program = (
        "from flight import Config, Monitor\n"
        "from flight.link.application import Application\n"
        "from flight.link.streams import console\n"
        "from flight.snapshot import Snapshots\n"
        "print(Monitor(Config()).status().state)"
    )
    assert run(tmp_path, program) == "precaution\n"


def test_the_public_classes_keep_their_members(tmp_path):
    interpreter.stage_library(tmp_path)
    program = f"""
import flight
from flight.link.application import Application
from flight.snapshot import Snapshots
things = [getattr(flight, name) for name in {flight.__all__}]
things += [flight.Monitor(config=flight.Config()), Application(stream=None), Snapshots(prefix="")]
for index, thing in enumerate(things):
    print(*[f"{{index}}.{{name}}" for name in dir(thing) if name[0] != "_"])
"""
    assert {*run(tmp_path, program).split()} <= {*run(tmp_path / "linked", program).split()}


REPLAY = """
import flight
if hasattr(flight, "Application"):
    messages = packets = flight
else:
    from flight.link import messages, packets
monitor = None
for line in open(%r):
    command = packets.decode(bytes.fromhex(line.strip()), messages.COMMANDS)
    if not monitor:
        monitor = flight.Monitor(command)
        continue
    messages.apply(command, monitor)
    for record in [event for _ in range(10) for event in monitor.step()] + list(monitor.tracks()):
        print(record)
"""


@pytest.mark.parametrize(("sky", "seconds"), [(skies.leo, 150), (skies.geo, 300)])
def test_every_digit_of_a_replay_is_that_of_the_source(tmp_path, sky, seconds):
    interpreter.stage_library(tmp_path)
    commands = tmp_path / "commands"
    commands.write_text("\n".join(packets.encode(m, {}).hex() for m in sky(4, seconds)))
    linked = run(tmp_path / "linked", REPLAY % str(commands))
    assert "TrackEvent" in linked
    assert linked.splitlines() == run(tmp_path, REPLAY % str(commands)).splitlines()


def test_the_bundle_and_the_source_say_the_same(monkeypatch):
    def story(heap_kib):
        with LinkSession(interpreter.start_micropython(heap_kib), Config()) as session:
            for frame in seeded_encounter(2).frames:
                session.submit(frame)
            session.flush()
            return session.events, session.view()

    linked = story(384)
    assert linked[1].status.state == "danger"
    foreign_version = {bundle.BUNDLE: b"M\x04\x00\x1f"}
    monkeypatch.setattr(interpreter, "cached_files", lambda: foreign_version)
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


def link_small_package(folder, main):
    files = {
        "__init__": "from flight.main import main",
        "main": main,
        "other": "def scale(): return 2",
        **dict.fromkeys(("link/application", "link/streams", "snapshot"), ""),
    }
    (folder / "link").mkdir()
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return link_package(folder)


def test_a_parameter_named_like_a_renamed_global_takes_its_keyword(tmp_path):
    main = (
        "from flight import other\ndef scale(): return 3\n"
        "def _times(scale=scale): return 10 * scale()\n"
        "def main(): return _times(), _times(scale=other.scale)"
    )
    (tmp_path / "linked.py").write_text(link_small_package(tmp_path, main))
    assert run(tmp_path, "import linked; print(linked.main())") == "(30, 20)\n"


def test_a_local_that_would_hide_another_modules_name_is_refused(tmp_path):
    main = "from flight import other\ndef main(scale): return scale * other.scale()"
    with pytest.raises(LinkError, match=r"scale would hide other\.scale"):
        link_small_package(tmp_path, main)


# Each defines `main`, and comes with the number of functions and classes that should remain.
PROGRAMS = {
    "comprehensions that shadow, nest and filter": (1, """
        def main():
            x, k = 5, 2
            table = [[x * y + k for x in range(y) if x != 1] for y in (x, 3)]
            return x, table, 1 + len({a: [b for b in (a, k)] for a in range(3)}), {x for x in [k]}
    """),
    "closures over a comprehension and beside it": (4, """
        def main():
            k = 1
            late, read = [lambda: i + k for i in range(3)], lambda: k
            before = [k + i for i in range(2)]
            k = 7
            return [f() for f in late], read(), before
    """),
    "a generator expression stays lazy": (2, """
        def main():
            k = 1
            lazy = ([k * j for j in range(i)] for i in range(4))
            k = 2
            return list(lazy)
    """),
    "arguments that change": (1, """
        def _bump(a):
            a += 1
            return a
        def _pair(a, b): return a, b
        def main():
            x = 1
            return _bump(x), x, _pair(x, (x := 9)), x
    """),
    "returns from loops, within an expression": (2, """
        def _find(rows, wanted):
            for row in rows:
                for i in range(len(row)):
                    if row[i] == wanted:
                        return i
        def _job():
            yield [(7, _find([[1], [2, 3]], n), 8) for n in (3, 4, 1)]
        def main(): return next(_job())
    """),
    "a local is unbound again on each call": (1, """
        def _sometimes(flag):
            if flag:
                value = 1
            return value
        def main():
            found = []
            for flag in (1, 0):
                try:
                    found.append(_sometimes(flag))
                except NameError:
                    found.append("unbound")
            return found
    """),
    "handlers read what the body wrote": (3, """
        def _guarded():
            try:
                return [1 // n for n in (1, 0)]
            finally:
                print("finally")
        def main():
            for n in range(3):
                early = n
                try:
                    other = [m for m in range(n)]
                    if n == 2:
                        break
                    early = _guarded()
                except ZeroDivisionError:
                    print(early, other)
            return n
    """),
    "delegation": (3, """
        def _inner(n):
            got = yield n
            yield got
            return n + 1
        def _lazy(): yield 3
        def _outer():
            result = 10 + (yield from _inner(1))
            yield result, list(_lazy())
        def main():
            job = _outer()
            return next(job), job.send("sent"), next(job)
    """),
    "keywords, defaults, stars and recursion": (6, """
        def _keyed(first, second): return first - second
        def _default(a, b=2, *, scale=3): return a * b * scale
        def _starred(*values): return values
        def _spread(left, right): return left - right
        def _down(n): return n and _down(n - 1)
        def main():
            spread = _spread(**{"left": 1, "right": 2})
            return _keyed(second=1, first=5), _default(1), _starred(1), spread, _down(2)
    """),
    "a function that is rebound or chosen": (4, """
        def _one(): return 1
        def _two(): return 2
        def _three(): return 3
        def main():
            global _one
            _one = _two
            return _one(), (_three or None)()
    """),
    "methods overridden, unused, and named like those of a list": (7, """
        class _Base:
            def kind(self): return "base"
            def describe(self): return self.kind()
            def never(self): return 0
            def append(self, item): return "ours"
        class _Derived(_Base):
            def kind(self): return "derived " + super().kind()
            def __len__(self): return 4
        def main():
            items = []
            items.append(1)
            return _Derived().describe(), items, len(_Derived())
    """),
    "attributes reached by strings, and on modules": (3, """
        import math
        class _Counters:
            def __init__(self):
                self.lost, self.found, self.kept, self.tau, self.other = range(5)
        def main():
            it = _Counters()
            found = [getattr(it, n) for n in ["lost"] + "found kept".split()]
            return found, it.tau, math.tau, hasattr(it, "abs")
    """),
    "a computed name stops the renaming": (3, """
        class _Counters:
            def count_a(self): return 1
        def main(): return getattr(_Counters(), "count_" + chr(97))()
    """),
    "a class body that reads its own names and globals": (2, """
        size, width = [1], [2]
        class _Table:
            size = size + [3]
            double = size + width + [len(width)]
        def main(): return size, _Table.size, _Table.double
    """),
    "constants that are equal but not the same": (1, """
        _A = (1.0, 1, True, ("a rather long string", 0.0, -0.0), b"a", "a", 10**30, None)
        _B = (1.0, ("a rather long string", 0.0, -0.0), (), "\\u00e9" * 2, -70000)
        def main(): return _A, _B, 1.0
    """),
    "small functions in several callers, and results taken apart": (1, """
        def _swapped(a, b): return b, a
        def _note(log, item):
            if item:
                log.append(item)
        def main():
            log, x, y = [], 1, 0
            for _ in range(3):
                x, y = _swapped(x, y)
                _note(log, x)
            y, y = _swapped(x, y + 4)
            _note(log, _swapped(y, 2))
            return log, x, y
    """),
    "jumps that outgrow one byte": (1, f"""
        def _long(x):
            {"x = x * 3 % 1001; " * 40}
            return x
        def main():
            x = 1
            while x < 900:
                x = _long(x) + 1 if x else 0
            return x
    """),
}  # fmt: skip


def optimised(source):
    return bundle.optimise(bundle.compile_source(source), source)[bundle.BUNDLE]


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_rewritten_program_does_the_same(tmp_path, name):
    remaining, text = PROGRAMS[name]
    source = dedent(text) + "__all__ = ('main',)"
    (tmp_path / "before.py").write_text(source)
    (tmp_path / "after.mpy").write_bytes(compiled := optimised(source))
    before, after = (run(tmp_path, f"import {m}; print({m}.main())") for m in ("before", "after"))
    assert after == before
    assert len(list(mpy.read(compiled).walk())) - 1 == remaining


def test_a_merged_function_lets_go_of_its_objects(tmp_path):
    source = """
def _size(n):
    block = bytearray(n)
    return len(block)
def main():
    first = _size(300000)
    yield first, first, first, first
__all__ = ("main",)
"""
    (tmp_path / "after.mpy").write_bytes(optimised(source))
    program = "import after, gc; job = after.main(); next(job); gc.collect(); print(gc.mem_alloc())"
    assert int(run(tmp_path, program)) < 300000


def test_a_format_of_another_version_is_left_alone():
    assert bundle.optimise(b"M\x07\x00\x1f", "") == {bundle.BUNDLE: b"M\x07\x00\x1f"}


def test_the_flight_module_reaches_no_name_by_reflection():
    assert not interface.is_reflective(ast.parse(bundle.link()))
