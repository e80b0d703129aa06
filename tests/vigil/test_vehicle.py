"""Parking on a running service: the real gpsd, and the real libgpiod on a stand-in for the pins."""

import numpy as np
import pytest

from edge.simulation import simulate
from tests.support.command import records, refusal
from tests.support.cyton import EmulatedCyton
from tests.support.gpsd import free_port, gpsfake
from tests.support.live import Live, eventually, write_config
from tests.support.signals import dozing


def alerts(found):
    return [record for record in found if record["type"] == "alert"]


@pytest.mark.slow
def test_gpsd_parks_it_until_the_vehicle_creeps_the_fix_is_lost_or_gpsd_dies(needs, tmp_path):
    port = free_port()
    text = f'[vehicle]\ngpsd = true\nport = {port}\nstandstill_seconds = 2\n[log]\nfolder = "log"\nraw = true'
    with (
        EmulatedCyton(-simulate(np.zeros(300)), speed=1) as board,
        Live("--config", write_config(tmp_path, board.port, text)) as run,
    ):
        eventually(lambda: f"gpsd at 127.0.0.1 port {port} cannot be reached" in "".join(run.errors))
        with gpsfake(needs, tmp_path, port, (0.2, 6), (1.2, 1), (0, 4), (None, 5), (0, 60)):
            for _ in range(2):
                assert run.until(cause="paused")["reason"] == "paused: the vehicle is parked"
                run.until(cause="unpaused")
            run.until(cause="paused")
        run.until(cause="unpaused")
        assert run.stop() == 0
    assert alerts(records("score", tmp_path / "log/raw-000001.vraw")) == alerts(run.seen)


@pytest.mark.slow
def test_a_brake_on_a_pin_parks_it_through_a_restart_and_its_release_is_monitored_at_once(chips, tmp_path):
    pi, text = chips(), 'state_dir = "state"\nmontage = "row"\n[vehicle]\npin = 23'
    pi.switch(23, is_closed=True)
    samples = np.hstack([dozing()[:, : 32 * 250], dozing()])
    with EmulatedCyton(samples, pause_at=20 * 250, trickle=True) as board:
        config = write_config(tmp_path, board.port, text)
        with Live("--config", config, environment=pi.environment) as first:
            first.until(cause="paused")
            eventually(lambda: any('"parked": true' in path.read_text() for path in tmp_path.glob("state/drive.json")))
        board.started.clear()
        with Live("--config", config, environment=pi.environment) as second:
            assert second.until()["reason"] == "paused: the vehicle is parked"
            assert board.started.wait(30)
            pi.switch(23, is_closed=False)
            assert second.until(type="alert")["cause"] == "unpaused"
            board.go_on()
            second.until(level="critical")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[vehicle]", "vehicle.pin or gpsd = true must be given"),
        ("[vehicle]\npin = 4\ngpsd = true", "and not both"),
        ("[vehicle]\npin = 22\n[gpio]\nbutton = 22", "[gpio] uses 22"),
    ],
)
def test_a_wrong_section_is_refused(tmp_path, text, message):
    assert message in refusal("run", "--config", write_config(tmp_path, "/dev/null", text))
