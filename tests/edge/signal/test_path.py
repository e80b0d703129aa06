import gc
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.features.columns import eye_columns
from edge.signal.path import SignalPath, Window
from edge.simulation import simulated_drive
from tests.support.signals import electrodes, only, run_path

COLUMNS = ["raw.de.alpha", "eeg.psd.theta.2", *eye_columns("ica"), *eye_columns("minus")]
SECONDS = 34
shares = st.floats(0, 1)
rates = st.sampled_from([100, 128, 250, 256, 1000]) | st.floats(100, 1000)
gaps = st.lists(st.tuples(shares, st.sampled_from([0.01, 0.1, 0.3, 3]), st.sampled_from(["lost", 0, 3])), max_size=4)


def damaged_drive(rate, gaps):
    samples = simulated_drive(SECONDS, rate)
    lost = np.zeros(samples.shape[1], dtype=bool)
    for share, seconds, where in gaps:
        span = slice(int(share * len(lost)), int(share * len(lost) + seconds * rate))
        if where == "lost":
            lost[span] = True
        else:
            samples[where, span] = np.nan
    return samples, lost


@given(rates, gaps, st.lists(shares, max_size=20), st.sampled_from([37, 250, 10**6]))
def test_any_chunking_gives_exactly_the_same(rate, gaps, cuts, longest):
    samples, lost = damaged_drive(rate, gaps)
    edges = sorted([*(int(cut * len(lost)) for cut in cuts), *range(0, len(lost), longest), len(lost)])
    path = SignalPath(rate, electrodes(), COLUMNS)
    chunked = [record for a, b in pairwise(edges) for record in path.push(samples[:, a:b], lost[a:b])]
    assert chunked == run_path(samples, rate, columns=COLUMNS, lost=lost)
    assert [window.t for window in only(Window, chunked)] == [8, 16, 24, 32]


def test_one_sample_at_a_time_gives_exactly_the_same():
    samples, lost = damaged_drive(100, [(0, 0.1, 0), (0.3, 0.3, "lost"), (0.6, 3, "lost")])
    path = SignalPath(100, electrodes(), COLUMNS)
    singly = [record for i in range(len(lost)) for record in path.push(samples[:, i : i + 1], lost[i : i + 1])]
    assert singly == run_path(samples, 100, columns=COLUMNS, lost=lost)


@given(rates, gaps, shares)
def test_cutting_off_the_end_changes_nothing_earlier(rate, gaps, share):
    samples, lost = damaged_drive(rate, gaps)
    kept = int(share * len(lost))
    part = run_path(samples[:, :kept], rate, columns=COLUMNS, lost=lost[:kept])
    assert part == run_path(samples, rate, columns=COLUMNS, lost=lost)[: len(part)]
    assert len(only(Window, part)) == int((kept + 0.5) / rate // 8)


def test_what_is_kept_does_not_grow(drive):
    path, held = SignalPath(250, electrodes(), COLUMNS), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(8):
            path.push(drive)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 20_000


@pytest.mark.parametrize("rate", [99, 1001, float("nan")])
def test_rates_out_of_range_are_refused(rate):
    with pytest.raises(InputError, match="from 100 to 1000"):
        SignalPath(rate, electrodes(), [])


def test_wrong_shapes_and_columns_are_refused(drive):
    with pytest.raises(InputError, match=r"shape \(4, n\)"):
        run_path(drive.T)
    with pytest.raises(InputError, match=r"eeg\.de\.alpha\.3"):
        SignalPath(250, electrodes("pair"), ["eeg.de.alpha.3"])
