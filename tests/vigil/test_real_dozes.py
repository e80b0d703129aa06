"""A real dozer, whom the shipped tracker was not trained on. The dozes are model-labelled."""

import json

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import DRIVERS, Live, eventually, write_config


@pytest.fixture
def dozer(data):
    return data / "closings/doze-r3.edf"


def sounded(found, path):
    """For each doze of 3 s or more, whether it was critical before it ended."""
    dozes = [mark for mark in edfio.read_edf(path).annotations if mark.text == "closed" and mark.duration >= 3]
    critical = [record["t"] for record in found if record.get("level") == "critical"]
    return [any(doze.onset <= t <= doze.onset + doze.duration + 0.5 for t in critical) for doze in dozes]


def through_a_cyton(path):
    by_site = {signal.label: signal.data for signal in edfio.read_edf(path).signals}
    samples = resample_poly([by_site[site] for site in ("AF3", "Fp1", "Fp2", "AF4")], 125, 64, axis=1, padtype="edge")
    return np.pad(samples, ((0, 0), (0, 500)), "reflect")


def test_score_sounds_the_dozes(dozer):
    heard = sounded(records("score", dozer), dozer)
    assert (len(heard), sum(heard) >= 5) == (6, True)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_so_does_a_cyton_however_it_is_wired(dozer, tmp_path, sign):
    with (
        EmulatedCyton(sign * through_a_cyton(dozer), speed=30) as cyton,
        Live("--config", write_config(tmp_path, cyton.port, 'montage = "row"')) as live,
    ):
        live.until(type="estimate", t=192)
    assert sum(sounded(live.seen, dozer)) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_service_that_is_killed_in_the_longest_doze_sounds_on_until_the_dozer_wakes(dozer, tmp_path, driver):
    """That doze lasts from 129 to 187 s. The board goes on streaming for the dead service, and is held at 145 s."""
    with EmulatedCyton(through_a_cyton(dozer), speed=30, pause_at=145 * 250, trickle=True) as cyton:
        config = write_config(tmp_path, cyton.port, 'montage = "row"\nstate_dir = "state"')
        with Live("--config", config, environment=DRIVERS[driver]) as first:
            first.until(type="estimate", t=144)
            eventually(lambda: json.loads((tmp_path / "state/drive.json").read_text())["eyes"]["onset"] > 125)
            eventually(lambda: "critical" in (tmp_path / "state/drive.json").read_text())
        cyton.started.clear()
        with Live("--config", config, environment=DRIVERS[driver]) as second:
            assert second.until()["level"] == "critical"
            assert cyton.started.wait(30)
            cyton.go_on()
            over = second.until(type="alert")
    assert sum(sounded(first.seen, dozer)) >= 5
    assert (over["cause"], over["t"]) == ("eyes_were_shut", pytest.approx(187 - 145 + 2, abs=4))
    assert {record["state"] for record in second.seen if record["type"] == "estimate"} <= {"drowsy", "unknown"}
