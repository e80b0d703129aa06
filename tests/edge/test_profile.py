import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.monitor import Monitor
from edge.profile import Correction, Profile, read_profile, write_profile
from edge.records import Estimate
from tests.support.signals import electrodes, only

PROFILE = Profile(
    -120.0, {"raw.rel.alpha_peak": 0.1}, Correction("abc", (0.5, 0.25), 0.1, 1.5), "row", (0.0,) * 10 + (90.0,) * 16
)
numbers = st.floats(-100, 100)


def test_round_trip(tmp_path):
    write_profile(PROFILE, tmp_path / "p.json")
    assert read_profile(tmp_path / "p.json") == PROFILE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "newer profile format"),
        ({"format": "vigil-bundle"}, "not a profile"),
        ({"blink_uv": float("nan")}, "damaged"),
        ({"montage": "hat"}, "montage is unknown"),
        ({"closing_uv": [1, 2, 3]}, "damaged"),
        ({"closing_uv": [7] * 26}, "with an edge"),
        ({"answer_uv": [1, 2, 3]}, "its answer is not 20 levels"),
        ({"baseline": [1]}, "damaged"),
        ({"correction": {"model": "abc", "weights": [], "offset": 0, "stretch": 0}}, "damaged"),
    ],
)
def test_refusals(tmp_path, change, message):
    write_profile(PROFILE, tmp_path / "p.json")
    (tmp_path / "p.json").write_text(json.dumps(json.loads((tmp_path / "p.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "p.json")


@given(numbers, numbers, numbers, st.floats(1, 5), st.floats(0.7, 1))
def test_no_correction_turns_drowsy_into_awake(weight, offset, value, stretch, perclos):
    assert Correction("", (weight, weight), offset, stretch)(np.array([[value]]), np.array([perclos]))[0] > 0.35


def test_a_correction_applies_only_to_its_own_model(shipped, drive, caplog):
    def first(correction):
        monitor = Monitor(shipped, 250, electrodes(), profile=Profile(correction=correction))
        return only(Estimate, monitor.push(drive))[0].perclos

    assert first(Correction(shipped.fingerprint, offset=0.2)) == pytest.approx(first(None) + 0.2)
    assert first(Correction("another", offset=0.2)) == first(None)
    assert "another model" in caplog.text
