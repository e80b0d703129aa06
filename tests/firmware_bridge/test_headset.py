"""Silences of a headset, told apart from pauses of the process that reads it."""

from types import SimpleNamespace

import numpy as np
import pytest

from firmware_bridge import headset
from firmware_bridge.session import Address


@pytest.fixture
def poll(monkeypatch):
    """`poll(seconds, count)` lets that time pass and that many samples come. It gives (arrived, lost)."""
    address, now, places = Address("muse_2"), [0.0], [np.arange(0)]
    board, sent = address.layout(), [0]

    def read():
        table = np.zeros((board.rows, len(places[0])))
        table[board.counter_row] = places[0]
        return table

    monkeypatch.setattr(headset, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(headset, "open_session", lambda *_: SimpleNamespace(read=read, is_numbered=True))
    (muse := headset.Headset(address, [0, 1, 2, 3], 256)).connect()

    def poll(seconds, count):
        now[0], places[0], sent[0] = now[0] + seconds, sent[0] + np.arange(count), sent[0] + count
        lost = [is_lost for chunk in muse.poll() for is_lost in chunk.lost]
        return lost.count(False), lost.count(True)

    assert poll(1, 256) == (256, 0)
    return poll


def test_samples_that_wait_in_the_driver_while_the_process_is_paused_are_not_lost(poll):
    assert [poll(4, 0), poll(0.25, 1088), poll(1, 256)] == [(0, 0), (1088, 0), (256, 0)]


def test_a_real_silence_during_such_a_pause_is_lost_in_full_at_the_next_poll(poll):
    assert [poll(4, 0), poll(0.25, 0)] == [(0, 0), (0, 1087)]


def test_an_ordinary_silence_is_lost_as_soon_as_it_passes_two_seconds(poll):
    assert [poll(seconds, 0)[1] for seconds in (0.75, 0.5, 0.5, 0.5)] == [0, 0, 0, 575]
