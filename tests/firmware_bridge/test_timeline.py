import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.boards import board_name, describe
from firmware_bridge.errors import BoardError
from firmware_bridge.timeline import Timeline

COUNTERS = {
    "cyton": lambda packet: [packet % 256],
    "cyton_daisy": lambda packet: [2 * packet % 256],
    "ganglion": lambda packet: [100 + packet % 100] * 2,
    "muse_2": lambda packet: [(65_500 + packet) % 65_536] * 12,
}


def lost_in(name, counters, waits=None, timeline=None):
    board = describe(name)
    table = np.zeros((board.rows, len(counters)))
    table[board.counter_row] = counters
    timeline = timeline or Timeline(board, board.rate, [0])
    chunks = timeline.place(table, np.zeros(len(counters)) if waits is None else np.array(waits, dtype=float))
    return [flag for chunk in chunks for flag in chunk.lost.tolist()]


@given(st.sampled_from(list(COUNTERS)), st.sets(st.integers(1, 598), max_size=200))
def test_every_dropped_packet_gets_its_place(name, dropped):
    counters = [value for packet in range(600) if packet not in dropped for value in COUNTERS[name](packet)]
    assert lost_in(name, counters) == [packet in dropped for packet in range(600) for _ in COUNTERS[name](packet)]


def test_old_ganglion_firmware_and_impedance_rows():
    turn = [0, *np.repeat(np.arange(101, 201), 2)]
    assert lost_in("ganglion", [201, 205, *turn, *turn]) == [False] * 2 * len(turn)


def test_bursts_and_late_packets_are_no_loss():
    assert not any(lost_in("cyton", [0, 1, 2, 3], [0, 0, 0.9, 0]))
    assert not any(lost_in("cyton", [5, 6, 5, 6, 9, 10]))


def test_silence_is_given_out_once():
    timeline = Timeline(describe("cyton"), 250, [0])
    lost_in("cyton", [0], timeline=timeline)
    given_out = [sum(len(chunk.lost) for chunk in timeline.silence(seconds)) for seconds in (1, 3, 4)]
    assert given_out == [0, 749, 250]
    assert sum(lost_in("cyton", [77], [5], timeline)) == 250


@pytest.mark.parametrize("text", ["cyton_daisy", "Cyton-Daisy", "CYTON_DAISY_BOARD", "2"])
def test_board_names(text):
    assert board_name(text) == "cyton_daisy"


@pytest.mark.parametrize(("text", "message"), [("psion", "choose from"), ("emotibit", "no EEG"), ("-3", "passes on")])
def test_unusable_boards_are_refused(text, message):
    with pytest.raises(BoardError, match=message):
        describe(text)
