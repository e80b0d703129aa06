import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge._muse.athena import Decoder
from tests.support.athena import capture, decoded, packet


def decode(notifications):
    decoder = Decoder()
    for notification in notifications:
        decoder.add("", notification)
    return *decoder.drain(), decoder.battery


def test_the_athenas_capture_is_whole_and_spans_the_1450_uv_that_the_makers_own_library_gives(data):
    places, samples, battery = decode(capture(data))
    assert places.tolist() == list(range(15_532))
    np.testing.assert_array_equal(samples, decoded(capture(data))[1])
    assert np.ptp(samples) == pytest.approx(1450)
    assert battery == pytest.approx(
        89, abs=1
    )  # As OpenMuse scales it. The block also has 4,019, as a cell's mV would be.


@pytest.mark.parametrize("lost", [1, 5, 54, 55, 56, 57, 120, 400])
def test_a_gap_in_the_athenas_capture_keeps_its_length_though_the_counter_goes_round(data, lost):
    sent = capture(data)
    places, samples, _ = decode([*sent[:100], *sent[100 + lost :], sent[50], sent[-1]])
    np.testing.assert_array_equal(samples, decoded(sent)[1][:, places])
    assert (places[-1], len(places) < 15_532 - 12 * lost) == (15_531, True)


def test_both_counters_wrap_several_packets_share_a_notification_and_eight_channels_give_four():
    counts = np.arange(64).reshape(4, 16) * 255
    eight = [
        packet(65_535, [(0x12, 255, counts[0]), (0x47, 0, None)]),
        packet(0, [(0x12, 0, counts[1]), (0x88, 0, None)]),
    ]
    places, samples, _ = decode([b"".join(eight)])
    assert np.diff(places).tolist() == [1, 1, 1]
    np.testing.assert_allclose(samples.T * 16383 / 1450 + 8192, counts[:2].reshape(4, 8)[:, :4], atol=1e-6)


@given(st.lists(st.binary(max_size=300), max_size=8), st.integers(0, 60))
def test_any_bytes_give_samples_in_order_or_none(junk, cut):
    good = [packet(index, [(0x11, index, np.zeros(16, int))]) for index in range(3)]
    places, samples, battery = decode([good[0], *junk, good[1][:cut], good[2]])
    assert (samples.shape, bool((np.diff(places) > 0).all()), (battery or 0) <= 100) == ((4, len(places)), True, True)
