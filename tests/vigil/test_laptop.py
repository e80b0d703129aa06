"""`vigil run` on a laptop: its keys, its log, and the lock against sleep."""

import asyncio
import contextlib
import ctypes
import os
import select
import signal
import subprocess
import sys
import termios
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from dbus_fast import Message
from dbus_fast.aio import MessageBus

from firmware_bridge.keep_awake import keep_awake
from tests.support.command import command_line, records, refusal
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually
from tests.support.signals import dozing
from vigil._run.keyboard import Keys

ROW = ("--board=cyton", "--channels=1,2,3,4", "--montage=row")


def test_a_p_pauses_only_when_it_cannot_be_an_answer_or_a_key_held_down():
    keys = Keys(requests := Mock())
    keys.note_sounding(0)
    for key, now in [("p", 1), ("x", 2), (" ", 5), ("P", 9), *(("p", 9.5 + k) for k in range(100)), ("\n", 200)]:
        keys.press(key, now)
    assert [call[0] for call in requests.mock_calls] == ["acknowledge", "acknowledge", "pause", "acknowledge"]


@pytest.mark.slow
def test_keys_answer_and_pause_the_terminal_is_put_back_and_the_log_replays_it_all(tmp_path):
    keys, terminal = os.openpty()
    usual = termios.tcgetattr(terminal)
    with (
        EmulatedCyton(dozing(), pause_at=45 * 250, trickle=True) as board,
        Live(*ROW, "--serial-port", board.port, "--log", tmp_path / "my drives", stdin=terminal) as run,
    ):
        run.until(level="critical")
        eventually(lambda: not termios.tcgetattr(terminal)[3] & termios.ICANON)
        os.write(keys, b" ")
        run.until(acknowledged=True)
        assert run.stop() == 0
    assert (termios.tcgetattr(terminal), "space bar" in "".join(run.errors)) == (usual, True)
    assert records("score", tmp_path / "my drives/raw-000001.vraw") == run.seen

    with EmulatedCyton(dozing(), speed=1) as board, Live(*ROW, "--serial-port", board.port, stdin=terminal) as run:
        eventually(lambda: not termios.tcgetattr(terminal)[3] & termios.ICANON)
        os.write(keys, b"p")
        run.until(cause="paused")
    for end in (keys, terminal):
        os.close(end)


@pytest.mark.slow
def test_in_the_background_of_a_shell_typing_does_not_stop_it(needs, tmp_path):
    keys, terminal = os.openpty()
    with EmulatedCyton(dozing(), speed=10) as board:
        line = command_line("run", *ROW, "--serial-port", board.port, "--duration=32", "--json")
        shell = [needs("setsid"), "--ctty", "bash", "-c", 'set -m; "$@" & wait $!', "bash", *line]
        os.write(keys, b"p\n")
        done = subprocess.run(shell, stdin=terminal, stdout=subprocess.PIPE, stderr=terminal, timeout=60, check=False)
    assert (done.returncode, b'"t": 32.0' in done.stdout, b"paused" in done.stdout) == (0, True, False)
    for end in (keys, terminal):
        os.close(end)


def test_a_log_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    assert "is not a folder" in refusal("run", "--board=synthetic", "--channels=1", "--log", tmp_path / "file/drives")


@contextlib.contextmanager
def logind(address):
    """Stand-in for logind, whose lock lasts until its pipe is closed. Gives each lock's arguments and pipe."""
    locks, loop = [], asyncio.new_event_loop()

    def answer(message):
        if message.member == "Inhibit":
            ours, theirs = os.pipe()
            sent = bus.send(Message.new_method_return(message, "h", [0], [theirs]))
            sent.add_done_callback(lambda _: (os.close(theirs), locks.append((message.body, ours))))
            return True
        return None

    async def start():
        made = await MessageBus(address, negotiate_unix_fd=True).connect()
        made.add_message_handler(answer)
        await made.request_name("org.freedesktop.login1")
        return made

    bus = loop.run_until_complete(start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield locks
    loop.call_soon_threadsafe(loop.stop)


def test_on_linux_it_holds_loginds_lock_until_it_ends_even_if_it_is_killed(needs, bus):
    needs("systemd-inhibit")
    with (
        logind(bus) as locks,
        EmulatedCyton(dozing(), speed=1) as board,
        Live(*ROW, "--serial-port", board.port) as run,
    ):
        eventually(lambda: locks and "Vigil keeps this computer awake" in "".join(run.errors))
        (((what, who, _, mode), lock),) = locks
        assert (what, who, mode) == ("idle:sleep:handle-lid-switch", "Vigil", "block")
        assert not select.select([lock], [], [], 0)[0]
        run.process.send_signal(signal.SIGKILL)
        assert select.select([lock], [], [], 30)[0]


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_where_it_cannot_it_says_so(bus, caplog, monkeypatch, platform):
    caplog.set_level("INFO")
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setenv("PATH", os.environ["PATH"] if platform == "linux" else "")
    with keep_awake():
        eventually(lambda: "turn its automatic sleep off" in caplog.text)


def test_on_windows_it_sets_the_execution_state_and_clears_it(monkeypatch):
    """With a stand-in for kernel32."""
    states = []
    kernel32 = SimpleNamespace(SetThreadExecutionState=lambda state: states.append(state.value) or 1)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        with keep_awake():
            assert states == [0x80000003]
    assert states[1:] == [0x80000000]
