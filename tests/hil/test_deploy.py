"""Real mpremote against real MicroPython, whose raw REPL is served by tests/hil/board/repl.py."""

import time
from dataclasses import replace

import pytest
from mpremote.transport_serial import SerialTransport

from flight import Config
from flight.link.messages import Hello
from flight.snapshot import Snapshots
from hil.bundle import cached_files
from hil.deploy import Startup, files, firmware, heap, run, speed, storage, watchdog
from hil.link import Link
from hil.targets import open_target
from tests.hil.board.stand_in import StandIn

FOREIGN = b"print('mine')\n"
ON_FAT = """
import os, vfs
from flash import Flash, SmallBlocks
device = SmallBlocks(Flash(512))
vfs.VfsFat.mkfs(device)
vfs.mount(vfs.VfsFat(device), "/flash")
os.chdir("/flash")
"""
# A stub gives the recipe its block device: the same size of flash, or the 512-byte blocks above.
WITH_PYB = """
import sys
class pyb:
    Flash = lambda start, device={}: device
sys.modules["pyb"] = pyb
"""


@pytest.fixture
def make_board(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "GRACE_S", 0)
    monkeypatch.setattr("hil.deploy.board._PROMPT_WAIT_S", 3.0)
    made = []

    def make(heap_kib=512, boot=""):
        made.append(StandIn(tmp_path, heap_kib, boot))
        return made[-1]

    yield make
    for board in made:
        board.close()


@pytest.fixture
def board(make_board):
    return make_board()


@pytest.fixture
def pose_as(monkeypatch):
    """No other port is installed, so these findings of the real probe are changed."""

    def change(**findings):
        monkeypatch.setattr(
            run, "probe", lambda *given: replace(firmware.probe(*given), **findings)
        )

    return change


def greet(port):
    with open_target(port) as target:
        return Link(target).send(Hello(mode="lock-step")).reply


def test_a_replay_on_the_deployed_console_raises_the_alert(board, lookout, shared_data, scene):
    status, report, _ = lookout("hil", "deploy", board.port, "--console", "--json")
    assert (status, report["uploaded"], report["firmware"]["mpy_version"]) == (0, True, 6)
    held = report["firmware"]["free_heap"] - report["spare_heap"]
    stated = report["heap_needed"] - heap.FOOTPRINTS[64].working_room
    assert held == pytest.approx(stated, rel=0.04), "measure hil/deploy/heap.py's figures again"
    assert board.files().items() > cached_files().items()
    assert not [name for name in board.files() if name.startswith("draft")]
    path = shared_data / "scenes" / "leo-hit.csv"
    status, result, errors = lookout("replay", path, "--target", board.port, "--json")
    assert status == 0, errors
    (found,), (expected,) = result["conjunctions"], scene("leo-hit", "cpython")["conjunctions"]
    assert found["verdict"] == "alert"
    assert found["probability"] == pytest.approx(expected["probability"], rel=1e-4)
    status, _, errors = lookout("hil", "deploy", board.port)
    assert status == 4
    assert "reset the board" in errors
    board.power_off()
    board.power_on()
    assert greet(board.port).restored


def test_uart_watchdog_settings_and_files_set_aside(board, lookout):
    (board.folder / "main.py").write_bytes(FOREIGN)
    (board.folder / "lookout-1").write_bytes(b"earlier")
    options = "--uart", 1, "--watchdog-s", 8, "--set", "hard_body_m=25"
    status, _, errors = lookout("hil", "deploy", board.port, *options)
    assert (status, board.files()["main.py"]) == (2, FOREIGN)
    assert "--force" in errors
    status, output, _ = lookout("hil", "deploy", board.port, *options, "--force")
    assert status == 0
    assert "REPL" in output
    assert greet(board.uart_port).configured
    deadline = time.monotonic() + 10
    while not (monitor := Snapshots(str(board.folder / "lookout-")).load()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert monitor.config == Config(hard_body_m=25.0)
    held = board.files()
    assert (held["main.py.1.old"], held["lookout-1.old"]) == (FOREIGN, b"earlier")
    assert held["fed"] == b"8000"


def test_a_dry_run_uploads_nothing_and_384_kib_serve_16_tracks(make_board, lookout):
    board = make_board(384)
    status, output, _ = lookout("hil", "deploy", board.port, "--dry-run")
    assert (status, board.files()) == (0, {})
    assert "would upload flight_" in output
    assert "flight.mpy" in output
    assert "Estimate: it can serve 16 tracks" in output
    assert "64 bits" in output


def test_fat_is_refused_with_the_recipe_unless_snapshots_are_off(make_board, lookout, pose_as):
    board = make_board(1024, ON_FAT)
    pose_as(platform="pyboard")
    status, _, errors = lookout("hil", "deploy", board.port)
    assert status == 4
    assert all(words in errors for words in ("nothing was", "FAT", storage.LITTLEFS_RECIPE))
    status, output, _ = lookout("hil", "deploy", board.port, "--no-snapshots", "--dry-run")
    assert status == 0
    assert "snapshots are off" in output


@pytest.mark.parametrize(("device", "code"), [("Flash(512)", 0), ("device", 4)])
def test_the_recipe_serves_on_spi_flash_but_not_on_internal(
    make_board, lookout, pose_as, device, code
):
    board = make_board(1024, ON_FAT + WITH_PYB.format(device) + storage.LITTLEFS_RECIPE)
    pose_as(platform="pyboard")
    status, _, errors = lookout("hil", "deploy", board.port, "--dry-run")
    assert (status, "internal flash" in errors) == (code, bool(code))


def test_without_snapshots_the_application_writes_nothing(tmp_path, make_board, lookout):
    assert lookout("hil", "deploy", "--out", tmp_path, "--uart", 1, "--no-snapshots")[0] == 0
    board = make_board()
    assert greet(board.uart_port).configured
    assert not [name for name in board.files() if name.startswith("lookout-")]


def test_a_watchdog_past_the_ports_limit_is_refused_before_any_upload(board, lookout, pose_as):
    pose_as(machine="NUCLEO_H743ZI with STM32H743")
    status, _, errors = lookout("hil", "deploy", board.port, "--watchdog-s", 60)
    assert (status, board.files()) == (4, {})
    assert "the stm32 port takes 32.767 s at most" in errors


@pytest.mark.parametrize(("port", "longest_ms"), [("stm32", 32767), ("rp2", 8388)])
def test_a_watchdog_at_the_limit_is_taken(port, longest_ms):
    assert not watchdog.excess(port, longest_ms)
    assert watchdog.excess(port, longest_ms + 1)


def test_a_slow_32_bit_board_is_asked_for_less_heap_and_warned(
    make_board, lookout, pose_as, monkeypatch
):
    board = make_board(320)
    pose_as(word_bits=32)
    monkeypatch.setattr(speed, "measure_turns_per_s", lambda _: 144e6 / 2 / 888)  # a Pyboard D
    status, report, _ = lookout("hil", "deploy", board.port, "--dry-run", "--json")
    assert (status, report["heap_needed"] < 300 * 1024) == (0, True)
    assert 0 < report["estimate"]["tracks"] < 16 <= report["estimate"]["tracks_by_heap"]
    assert "too slow for 16 tracks" in report["warnings"][0]


def test_a_small_heap_is_refused(make_board, lookout):
    board = make_board(256)
    status, _, errors = lookout("hil", "deploy", board.port)
    assert (status, board.files()) == (4, {})
    assert "heap too small" in errors


def test_another_mpy_version_and_a_missing_built_in_are_refused(board, lookout, monkeypatch):
    monkeypatch.setattr(files, "cached_files", lambda: {"flight.mpy": b"M\x05"})
    monkeypatch.setattr(firmware, "link", lambda: "from math import sqrt, nextafter\nimport absent")
    status, _, errors = lookout("hil", "deploy", board.port)
    assert (status, board.files()) == (4, {})
    assert "wrong .mpy version: the firmware loads 6 and mpy-cross writes 5" in errors
    assert "missing built-ins: absent, math.nextafter" in errors


def test_single_precision_is_refused(board, lookout, pose_as):
    pose_as(double_precision=False)
    status, _, errors = lookout("hil", "deploy", board.port)
    assert (status, board.files()) == (4, {})
    assert "single precision" in errors


def test_a_cut_upload_and_a_failed_trial_leave_the_files_in_use(board, lookout, monkeypatch):
    before = {"flight.mpy": b"the earlier bundle", "main.py": FOREIGN}
    for name, content in before.items():
        (board.folder / name).write_bytes(content)
    write = SerialTransport.fs_writefile

    def cut(written, size):
        if written > size // 8:
            board.power_off()

    with monkeypatch.context() as patch:
        patch.setattr(
            SerialTransport, "fs_writefile", lambda *a, **k: write(*a, **k, progress_callback=cut)
        )
        status, _, errors = lookout("hil", "deploy", board.port, "--force")
    assert status == 4
    assert "failed part way" in errors
    assert before.items() < board.files().items()
    board.power_on()
    status, _, errors = lookout("hil", "deploy", board.port, "--force", "--uart", 9)
    assert "UART(9)" in errors
    assert (status, board.files()) == (4, before)


def test_out_only_builds_and_keeps_an_edited_main(tmp_path, lookout):
    main = tmp_path / "build" / "main.py"
    for options in ((), ("--uart", 2, "--baud", 57600)):
        assert lookout("hil", "deploy", "--out", main.parent, *options)[0] == 0
    assert "UART(2, 57600" in main.read_text()
    main.write_text(edited := main.read_text() + "# mine\n")
    assert lookout("hil", "deploy", "--out", main.parent)[0] == 2
    assert lookout("hil", "deploy", "--out", main.parent, "--force")[0] == 0
    assert main.with_name("main.py.1.old").read_text() == edited


@pytest.mark.parametrize(
    ("startup", "waits"),
    [(Startup(), True), (Startup(uart=1, watchdog_s=5), True), (Startup(uart=1), False)],
)
def test_there_is_a_way_back_to_the_repl(startup, waits):
    assert (b"time.sleep(5)" in startup.main_source()) == waits


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ((), 4, "cannot open"),
        (("--uart", 1, "--console"), 2, "not both"),
        (("--set", "max_tracks=0"), 2, "max_tracks"),
        (("--watchdog-s", "nan"), 2, "watchdog"),
    ],
)
def test_bad_options_are_named(tmp_path, lookout, options, code, words):
    status, _, errors = lookout("hil", "deploy", tmp_path / "absent", *options)
    assert status == code
    assert words in errors
