"""Targets behind a terminal server that the test starts on loopback, with real MicroPython."""

import socket
from contextlib import closing

import pytest

from flight import Config
from hil.session import LinkSession, open_session
from hil.targets import open_target
from tests.hil.board.stand_in import StandIn
from tests.hil.board.terminal_server import TerminalServer

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
SCHEMES = pytest.mark.parametrize("scheme", ["socket", "rfc2217"])


@SCHEMES
def test_a_session_gives_the_same_tracks_and_outlasts_a_dropped_connection(scheme, crossing):
    frames = crossing[:12]
    with open_session("micropython") as direct:
        for frame in frames:
            direct.submit(frame)
        expected = direct.view().tracks
    with open_target("micropython") as board:
        board.unplug()
        with (
            closing(TerminalServer(scheme, board._port.port)) as server,
            LinkSession(open_target(server.url, baud=57600), Config()) as session,
        ):
            for frame in frames:
                session.submit(frame)
                if frame is frames[5]:
                    server.drop()
            assert session.view().tracks == expected
            assert expected
            assert server.connections == 2
            assert (server.line.baudrate == 57600) == (scheme == "rfc2217")


def test_deploy_reaches_a_board_by_rfc_2217(tmp_path, lookout):
    with (
        closing(StandIn(tmp_path, 512)) as board,
        closing(TerminalServer("rfc2217", board.port)) as server,
    ):
        status, _, errors = lookout("hil", "deploy", server.url, "--dry-run")
    assert (status, errors) == (0, "")


@SCHEMES
def test_a_port_where_nothing_listens_is_named(scheme, lookout, shared_data):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # held, so that it is nobody else's
        url = f"{scheme}://127.0.0.1:{unused.getsockname()[1]}"
        status, _, errors = lookout("replay", shared_data / "scenes/leo-hit.csv", "--target", url)
    assert (status, errors.count("\n")) == (4, 1)
    assert all(words in errors for words in (url, "refused", "listening"))


@pytest.mark.parametrize("url", ["socket://", "rfc2217://127.0.0.1", "socket://127.0.0.1:port"])
def test_a_url_without_an_address_is_named(url, lookout, shared_data):
    status, _, errors = lookout("replay", shared_data / "scenes/leo-hit.csv", "--target", url)
    assert status == 4
    assert "://HOST:PORT" in errors
