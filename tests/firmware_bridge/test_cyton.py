import contextlib
import fcntl
import os
import struct
import termios

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.boards import CYTON, describe
from firmware_bridge.cyton import CytonSession, split_packets
from firmware_bridge.errors import NoAnswerError
from firmware_bridge.headset import Headset
from firmware_bridge.session import Address, open_session
from tests.support.cyton import MICROVOLTS_PER_COUNT, EmulatedCyton, as_received, packet
from tests.support.live import eventually


def test_our_description_of_the_cyton_is_brainflows():
    assert describe("cyton") == CYTON
    assert describe("cyton") is not CYTON


def test_both_readers_give_the_same_samples():
    samples = np.random.default_rng(0).uniform(-187_499, 187_499, (8, 1000))
    samples[:, 5] = [0, 187_500, -187_500, 0.03, -0.03, 1, -1, 75_000]

    def read_by(opener):
        with EmulatedCyton(samples, dropped=[300]) as board, contextlib.closing(opener(board.port)) as session:
            tables = []
            eventually(lambda: tables.append(session.read()) or np.hstack(tables).shape[1] == 999)
        return np.hstack(tables)[: 1 + 8]

    ours, brainflows = read_by(CytonSession), read_by(lambda port: open_session(Address("cyton", serial_port=port)))
    np.testing.assert_allclose(ours, brainflows, rtol=1e-15, atol=0)
    np.testing.assert_allclose(ours[1:], np.delete(as_received(samples), 300, axis=1))


@given(
    st.lists(st.binary(max_size=40).filter(lambda junk: 0xA0 not in junk), min_size=3, max_size=3), st.integers(1, 90)
)
def test_packets_are_found_among_junk_in_any_pieces(junk, size):
    packets = [packet(index, [0xA0 * index] * 8) for index in (1, 0xA0, 3)]
    stream, found, rest = b"".join(part for pair in zip(junk, packets, strict=True) for part in pair), [], b""
    for start in range(0, len(stream), size):
        whole, rest = split_packets(rest + stream[start : start + size])
        found += map(bytes, whole)
    assert (found, rest) == (packets, b"")


def test_a_packet_cut_short_does_not_take_the_next_with_it():
    whole = packet(2, [5] * 8)
    assert list(map(bytes, split_packets(packet(1, [5] * 8)[:20] + whole)[0])) == [whole]


def test_a_board_that_is_off_is_named():
    with EmulatedCyton(np.zeros((1, 1)), on=False) as board, pytest.raises(NoAnswerError, match="switched on"):
        CytonSession(board.port)


@given(st.lists(st.one_of(st.sampled_from([b"\xa0", b"\xc0", packet(1, [1] * 8)]), st.binary(max_size=40))))
def test_any_bytes_give_only_whole_packets_and_keep_less_than_one(parts):
    whole, rest = split_packets(b"".join(parts))
    assert all((len(found), found[0], found[-1] >> 4) == (33, 0xA0, 0xC) for found in whole)
    assert len(rest) < 33


OPENERS = {
    "pyserial": CytonSession,
    "brainflow": lambda port, channels: open_session(Address("cyton", serial_port=port), channels),
}


def counts_up(session):
    """Whether a session gives a run of whole packets."""
    tables = []
    eventually(lambda: tables.append(session.read()) or np.hstack(tables).shape[1] > 300)
    return set(np.diff(np.hstack(tables)[CYTON.counter_row, 1:]) % 256) == {1}


@pytest.mark.parametrize("stops_at_reset", [True, False])
@pytest.mark.parametrize("driver", OPENERS)
def test_a_board_that_still_streams_for_a_killed_program_starts_at_the_first_try(driver, stops_at_reset):
    dollars = np.full((8, 50_000), 0x242424 * MICROVOLTS_PER_COUNT)  # Each sample reads `$$$`.
    with EmulatedCyton(dollars, speed=1, stops_at_reset=stops_at_reset).hurry() as board:
        killed = os.open(board.port, os.O_RDWR | os.O_NOCTTY)
        os.write(killed, b"b")
        eventually(lambda: struct.unpack("i", fcntl.ioctl(killed, termios.FIONREAD, bytes(4)))[0] > 1000)
        os.close(killed)
        with contextlib.closing(OPENERS[driver](board.port, range(4))) as session:
            assert counts_up(session)
    assert board.streamed_with["off"] == set("5678")


@pytest.mark.parametrize("driver", OPENERS)
def test_a_reply_that_is_no_text_stops_nothing(driver):
    with (
        EmulatedCyton(np.zeros((8, 5000)), junk=b"\xff\xfe\x80").hurry() as board,
        contextlib.closing(OPENERS[driver](board.port, range(4))) as session,
    ):
        assert counts_up(session)


def test_whatever_else_a_driver_raises_is_a_board_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("firmware_bridge.headset.open_session", lambda *_: b"\xff".decode())
    with contextlib.closing(Headset(Address("synthetic"), [0], 250)) as headset:
        assert "could not be understood" in str(eventually(lambda: list(headset.poll()) or headset.problem))
