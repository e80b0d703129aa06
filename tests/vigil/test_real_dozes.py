"""A real dozer, whom the shipped tracker was not trained on. The dozes are model-labelled."""

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, write_config


@pytest.fixture
def dozer(data):
    return data / "closings/doze-r3.edf"


def sounded(found, path):
    """For each doze of 3 s or more, whether it was critical before it ended."""
    dozes = [mark for mark in edfio.read_edf(path).annotations if mark.text == "closed" and mark.duration >= 3]
    critical = [record["t"] for record in found if record.get("level") == "critical"]
    return [any(doze.onset <= t <= doze.onset + doze.duration + 0.5 for t in critical) for doze in dozes]


def test_score_sounds_the_dozes(dozer):
    heard = sounded(records("score", dozer), dozer)
    assert (len(heard), sum(heard) >= 5) == (6, True)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_so_does_a_cyton_however_it_is_wired(dozer, tmp_path, sign):
    by_site = {signal.label: signal.data for signal in edfio.read_edf(dozer).signals}
    samples = resample_poly([by_site[site] for site in ("AF3", "Fp1", "Fp2", "AF4")], 125, 64, axis=1, padtype="edge")
    samples = np.pad(sign * samples, ((0, 0), (0, 500)), "reflect")
    with (
        EmulatedCyton(samples, speed=30) as cyton,
        Live("--config", write_config(tmp_path, cyton.port, 'montage = "row"')) as live,
    ):
        live.until(type="estimate", t=192)
    assert sum(sounded(live.seen, dozer)) >= 5
