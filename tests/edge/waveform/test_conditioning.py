import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.signal.montage import MONTAGES
from edge.waveform.conditioning import RATE, SAMPLES, Conditioner
from edge.waveform.spec import Waveform


def brain(t):
    return 10 * np.sin(2 * np.pi * 10 * t) + 5 * np.sin(2 * np.pi * 23 * t + 1)


@given(st.sampled_from([100, 125, 128, 200, 250, 256, 499.7, 1000]) | st.floats(100, 1000), st.sampled_from([50, 60]))
def test_any_rate_gives_the_same_signal_without_offset_wander_or_hum(rate, mains):
    t = np.arange(int(8 * rate)) / rate
    window = brain(t) + 75_000 + 300 * t + 2000 * np.sin(2 * np.pi * mains * t + 0.3)
    error = Conditioner(rate)(window[None])[0] - brain(0.25 + np.arange(SAMPLES) / RATE)
    assert np.sqrt(np.mean(error**2)) < 0.5


@pytest.mark.parametrize(
    ("channels", "picks"),
    [
        (1, {"paper": (0,), "row": (1,), "muse": (1,), "triple": (1,), "pair": (1,), "single": (0,)}),
        (2, {"paper": (1, 2), "row": (1, 2), "muse": (1, 2), "triple": (0, 2), "pair": (0, 1)}),
        (3, {"triple": (0, 1, 2)}),
        (4, {"paper": (0, 1, 2, 3), "row": (0, 1, 2, 3)}),
        (30, {}),
    ],
)
def test_a_model_runs_on_the_montages_that_hold_its_channels(channels, picks):
    accepted = Recipe((), waveform=Waveform(channels)).montages()
    assert {name: MONTAGES[name].picks(channels) for name in accepted} == picks


@pytest.mark.parametrize(
    "fields",
    [
        {"decomposition": "os"},
        {"decomposition": "dwt", "components": 99},
        {"components": 2},
        {"samples": 5},
        {"dimension": 9, "delay": 30},
    ],
)
def test_a_front_end_that_cannot_be_is_refused(fields):
    with pytest.raises(InputError):
        Recipe.from_dict({"features": [], "waveform": {"channels": 2, **fields}})
