import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge._muse import bluetooth
from firmware_bridge._muse.packets import HELD_PACKETS, Assembler, battery_percent, command
from firmware_bridge.boards import MUSES, describe
from tests.support.bluez import as_received, packets_of


def assembled(arrivals, every):
    assembler, drained = Assembler(), []
    for count, arrival in enumerate(arrivals):
        assembler.add(*arrival)
        if count % every == 0:
            drained.append(assembler.drain())
    return map(np.hstack, zip(*drained, assembler.drain(), strict=True))


def test_our_descriptions_are_brainflows():
    assert {name: describe(name) for name in MUSES} == MUSES


def test_known_bytes():
    assert (command("p21"), command("k")) == (b"\x04p21\n", b"\x02k\n")
    assert (battery_percent(b"\0\1\x64\0"), battery_percent(b"\0\1\xff\xff"), battery_percent(b"\0")) == (
        50,
        None,
        None,
    )
    packets = [(row, bytes.fromhex(f"{index:04x}000fff801800" + "800" * 8)) for index in range(8) for row in range(4)]
    _, samples = assembled(packets, every=1)
    assert samples[0, :4].tolist() == [-1000, 999.51171875, 0.48828125, 0]


@given(st.integers(0, 2**32), st.sampled_from([0, 32_750, 65_500]), st.floats(0, 0.3), st.integers(1, 50))
def test_each_sample_keeps_its_place_through_loss_repeats_reordering_and_the_wrap(seed, first, loss, every):
    rng = np.random.default_rng(seed)
    sent = as_received(rng.uniform(-1000, 1000, (4, 12 * 80)))
    copies = rng.choice(3, (80, 4), p=[loss, 0.9 - loss, 0.1])
    copies[0] = copies[-2 * HELD_PACKETS :] = 1
    arrivals = [
        (tick + rng.uniform(0, HELD_PACKETS - 2) * (tick > 0), packet)
        for tick, packets in enumerate(packets_of(sent, first))
        for packet in packets
        for _ in range(copies[tick, packet[0]])
    ]
    places, samples = assembled([packet for _, packet in sorted(arrivals)], every)
    expected = np.where(copies.T.repeat(12, axis=1), sent, np.nan)
    assert (places - 12 * first).tolist() == np.flatnonzero(copies.any(axis=1).repeat(12)).tolist()
    np.testing.assert_array_equal(samples, expected[:, places - 12 * first])


@given(st.lists(st.tuples(st.integers(0, 3), st.binary(min_size=19, max_size=21)), max_size=200), st.integers(1, 50))
def test_any_bytes_give_samples_in_order_and_in_range(arrivals, every):
    places, samples = assembled(arrivals, every)
    assert (np.diff(places) > 0).all()
    assert samples.shape == (4, len(places))
    assert not (np.abs(samples) > 1000).any()


@pytest.mark.parametrize(("block", "advice"), [("soft", "rfkill unblock"), ("hard", "by a switch"), ("", "power on")])
def test_a_blocked_radio_is_told_from_one_that_is_off(tmp_path, monkeypatch, block, advice):
    for number, (kind, blocked) in enumerate([("wlan", "hard"), ("bluetooth", block)]):
        (folder := tmp_path / f"rfkill{number}").mkdir()
        for name, text in {"type": kind, "soft": int(blocked == "soft"), "hard": int(blocked == "hard")}.items():
            (folder / name).write_text(f"{text}\n")
    monkeypatch.setattr(bluetooth, "RFKILL_FOLDER", tmp_path)
    assert advice in bluetooth._radio_off_message()
