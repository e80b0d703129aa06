import contextlib
import os
import re
from pathlib import Path

import pytest

from firmware_bridge.outputs.serial_line import ACKNOWLEDGE, SerialLine, SerialSettings
from firmware_bridge.outputs.update import State, Update
from tests.support.live import eventually


def crc(body):
    """As a microcontroller would, bit by bit."""
    value = 0xFFFF
    for byte in body:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return value


def fields(line):
    body, checksum = re.fullmatch(rb"\$(.*)\*([0-9A-F]{4})\s*", line).groups()
    assert crc(body) == int(checksum, 16)
    return body.decode().split(",")


@pytest.fixture
def line():
    master, slave = os.openpty()
    presses = []
    with (
        contextlib.closing(SerialLine(SerialSettings(os.ttyname(slave)), lambda: presses.append(1))) as output,
        os.fdopen(master, "r+b", buffering=0) as controller,
    ):
        yield output, controller, presses
    os.close(slave)


def test_frames_hold_the_state_and_a_checksum(line):
    output, controller, _ = line
    output.send(Update(State()))
    output.send(Update(State(), {"type": "event"}))
    output.send(Update(State(88.0, 0.8123, "drowsy", "ok", "warning", True), {"type": "alert"}))
    assert crc(b"123456789") == 0x29B1
    assert fields(controller.readline()) == ["VIGIL", "1", "0", "0.0", "", "unknown", "lost", "none", "0"]
    assert fields(controller.readline()) == ["VIGIL", "1", "1", "88.0", "0.812", "drowsy", "ok", "warning", "1"]


def test_only_a_whole_and_right_frame_acknowledges_and_only_once(line):
    output, controller, presses = line
    for part in (b"noise", ACKNOWLEDGE[:-1] + b"x\r\n", ACKNOWLEDGE[:7]):
        controller.write(part)
        output.send(Update(State()))
    assert not presses
    controller.write(ACKNOWLEDGE[7:])
    eventually(lambda: output.send(Update(State())) or presses)
    output.send(Update(State()))
    assert presses == [1]


def test_the_manuals_examples_have_the_right_checksums():
    examples = re.findall(rb"\$VIGIL,1,\S+\*[0-9A-F]{4}", (Path(__file__).parents[3] / "docs/outputs.md").read_bytes())
    names = ["SIMULATED", "17", "CHECK", "AGAIN", "LEARNING", "PAUSED", "ACK"]
    assert [fields(example)[2] for example in examples] == names


def test_a_check_and_learning_each_have_a_line_before_the_frame(line):
    output, controller, _ = line
    output.send(Update(State(level="advisory", cause="check", learning=True)))
    assert [fields(controller.readline())[2] for _ in range(3)] == ["LEARNING", "CHECK", "0"]
