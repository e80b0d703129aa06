import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.lsl._inlet import SampleIndexer
from tests.support.formats import bluemuse_times

RATE = 250
seeds = st.integers(0, 2**32)


def assign_indices(stamps, rng):
    indexer = SampleIndexer(RATE)
    return np.concatenate(
        [indexer.assign(part) for part in np.split(stamps, np.sort(rng.integers(0, len(stamps), 60)))]
    )


def as_bursts(places, size, jitter, rng):
    """Return timestamps as liblsl makes them: a chunk's last sample when it is sent, and the others back from that."""
    late = rng.uniform(0, jitter, places[-1] // size + 1)
    return 5000 + places / RATE + late[places // size]


@given(seeds, st.floats(-3e-4, 3e-4))
def test_exact_timestamps_show_each_lost_sample_though_the_clock_drifts(seed, drift):
    rng = np.random.default_rng(seed)
    lost = [k for start in rng.integers(500, 9000, 8) for k in range(start, start + rng.choice([1, 2, 12, 300]))]
    places = np.delete(np.arange(10_000), lost)
    assert assign_indices(5000 + places / RATE * (1 + drift), rng).tolist() == places.tolist()


@given(seeds, st.integers(1, 32), st.floats(0, 0.1))
def test_jitter_invents_no_gap(seed, size, jitter):
    rng = np.random.default_rng(seed)
    places = assign_indices(as_bursts(np.arange(30_000), size, jitter, rng), rng)
    assert places.tolist() == list(range(len(places)))
    assert len(places) > 30_000 - RATE


@given(seeds, st.integers(1, 32), st.floats(0, 0.05), st.integers(RATE // 4, 10 * RATE))
def test_a_gap_is_found_through_jitter(seed, size, jitter, length):
    rng = np.random.default_rng(seed)
    sent = np.delete(np.arange(10_000), range(3000, 3000 + length))
    places = assign_indices(as_bursts(sent, size, jitter, rng), rng)
    assert np.abs(places - sent[: len(places)]).max() <= jitter * RATE + 1


def test_samples_that_were_held_up_and_then_caught_up_are_no_gap():
    stamps = np.arange(5000) / RATE
    stamps[2000:2100] = stamps[2100]
    assert assign_indices(stamps, np.random.default_rng(0)).tolist() == list(range(5000))


@given(seeds, st.floats(0.3, 1.9), st.sampled_from([1.3, 2, 6, 1000]), st.sampled_from([0, 0, 6]))
def test_a_radios_stall_is_no_gap_its_backlog_is_not_held_up_and_what_it_lost_is_still_found(seed, stall, speed, lost):
    (sent, stamps), indexer = bluemuse_times(stall, speed, lost, seed), SampleIndexer(256)
    parts = [indexer.assign(part) for part in np.array_split(stamps, len(stamps) // 48)]
    assert np.concatenate(parts)[-1] == pytest.approx(sent[-1], abs=10 * lost)
    assert (np.arange(1, len(parts) + 1) * 48 - np.cumsum(list(map(len, parts)))).max() < 256


def test_a_clock_that_jumps_either_way_is_no_gap_and_hides_no_later_one():
    places = np.delete(np.arange(9000), range(7000, 7100))
    stamps = places / RATE + 3600 * (places >= 2000) - 7200 * (places >= 4000)
    assert assign_indices(stamps, np.random.default_rng(0)).tolist() == places.tolist()


@given(st.lists(st.floats(), min_size=1, max_size=40), seeds)
def test_any_timestamps_give_places_in_order(values, seed):
    rng = np.random.default_rng(seed)
    stamps = np.arange(2000) / RATE
    stamps[rng.integers(0, 2000, len(values))] = values
    assert (np.diff(assign_indices(stamps, rng)) > 0).all()
