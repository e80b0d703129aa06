"""`vigil run` against an emulated Cyton that misbehaves, through both of its readers."""

import contextlib
import sys
import time

import numpy as np
import pytest

from tests.support.cyton import EmulatedCyton
from tests.support.live import DRIVERS, Live, eventually, write_config

pytestmark = pytest.mark.slow
each_driver = pytest.mark.parametrize("driver", DRIVERS)


def live(folder, driver):
    return Live("--config", write_config(folder, folder / "dongle"), environment=DRIVERS[driver])


@each_driver
def test_packet_loss_a_railed_channel_and_bursts(drive, tmp_path, driver):
    samples = drive.copy()
    samples[2, 6000:8000] = 187_500
    dropped = 2000 + np.flatnonzero(np.random.default_rng(0).random(1990) < 0.35)
    with EmulatedCyton(samples, dropped, burst=0.5, link=tmp_path / "dongle"), live(tmp_path, driver) as run:
        run.until(type="alert", t=40)
    statuses = [(line["t"], line["signal"], line.get("reason")) for line in run.seen if line["type"] == "status"]
    assert statuses[:2] == [(8, "ok", None), (16, "poor", f"packets lost: {len(dropped) / 2000:.0%} of the window")]
    assert [(signal, reason) for _, signal, reason in statuses[2:]] == [
        ("ok", None),
        ("poor", "railed: channel 3"),
        ("poor", "railed: channel 3; monitoring goes on with the other electrodes"),
    ]
    assert [line["state"] == "unknown" for line in run.seen if line["type"] == "estimate"] == [0, 1, 0, 1, 0]


@each_driver
def test_a_headset_that_is_off_at_the_start_and_later_falls_silent(drive, tmp_path, driver):
    with EmulatedCyton(drive, link=tmp_path / "dongle", on=False) as board, live(tmp_path, driver) as run:
        assert [run.until().get(key) for key in ("signal", "level")] == ["lost", "fault"]
        board.on = True
        assert run.until_estimating()["t"] == 8
        board.on = False
        board.started.clear()
        assert run.until(signal="lost")["t"] < 8 + 10 + 3  # It may be a second of ours ahead, which is ten of its own.
        # If the silence spoils the end of a window, the fault comes with that, before the signal counts as lost.
        last_alert = [line for line in run.seen if line["type"] == "alert"][-1]
        assert (last_alert if last_alert["level"] != "none" else run.until(type="alert"))["level"] == "fault"
        board.on = True
        run.until(signal="ok")
        assert board.started.is_set()
        assert run.until(type="alert")["level"] == "none"


@each_driver
def test_with_the_dongle_pulled_out_it_does_not_spin(drive, tmp_path, driver):
    with live(tmp_path, driver) as run:
        with EmulatedCyton(drive, link=tmp_path / "dongle"):
            run.until(signal="ok")
        run.until(signal="lost")
        spent = run.processor_seconds()
        time.sleep(2)
        assert run.processor_seconds() - spent < 0.5  # Spinning would take all two.


def hurried(folder):
    """`live`, with the folder's name as its driver, and hardly any pause between its attempts to connect."""
    start = "from firmware_bridge import headset as h; h.RETRY_SECONDS = h.POLL_SECONDS = 0.03; import vigil.__main__"
    line = [sys.executable, "-c", start, "run", "--config", write_config(folder, folder / "dongle"), "--json"]
    return Live(line=line, environment=DRIVERS[folder.name])


def test_fifty_pulls_of_the_dongle_leak_nothing(drive, tmp_path):
    """Both readers side by side, since nearly all the time goes on waiting."""
    with contextlib.ExitStack() as stack:
        folders = [tmp_path / driver for driver in DRIVERS]
        runs = [stack.enter_context(hurried(folder)) for folder in folders if not folder.mkdir()]

        def connections():
            return np.array(["".join(run.errors).count("connected to the board") for run in runs])

        @contextlib.contextmanager
        def plugged_in(seconds):
            with contextlib.ExitStack() as boards:
                before = connections()
                for folder in folders:
                    boards.enter_context(EmulatedCyton(drive[:, : 250 * seconds], link=folder / "dongle").hurry())
                eventually(lambda: (connections() > before).all())
                yield

        def resources():
            with plugged_in(64):
                for run in runs:
                    run.until(signal="ok")
                found = [(run.count("fd"), run.count("task"), run.mebibytes()) for run in runs]
            for run in runs:
                run.until(signal="lost")
            return np.array(found)

        eventually(lambda: all("trying again" in "".join(run.errors) for run in runs))
        before = resources()
        for _ in range(50):
            with plugged_in(1):
                pass
        assert (resources() - before <= [0, 0, 5]).all()

        for run in runs:
            assert run.stop() == 0
            times = [line["t"] for line in run.seen if line["type"] == "estimate"]
            assert times == [8 * (k + 1) for k in range(len(times))]
        assert connections().min() >= 52
