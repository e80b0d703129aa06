"""The parser of the sketch for a microcontroller, compiled for this machine."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from edge.records import LEVELS
from firmware_bridge.outputs.serial_line import ACKNOWLEDGE, framed, state_frame
from firmware_bridge.outputs.update import State

SKETCH = Path(__file__).parents[3] / "examples/serial_alarm"
MAIN = """
#include <stdio.h>
#include "vigil_line.h"
int main(void) {
  static struct VigilLine line;
  for (int byte; (byte = getchar()) != EOF;)
    if (vigil_take(&line, byte)) printf("%d %d %d\\n", line.level, line.acknowledged, line.is_check);
}
"""


@pytest.fixture
def parse(needs, tmp_path):
    flags = ["-Wall", "-Wextra", "-Werror", "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error", f"-I{SKETCH}"]
    subprocess.run([needs("gcc"), *flags, "-xc", "-", "-o", tmp_path / "parser"], input=MAIN.encode(), check=True)

    def run(content):
        printed = subprocess.run([tmp_path / "parser"], input=content, capture_output=True, check=True).stdout
        return [tuple(map(int, line.split())) for line in printed.splitlines()]

    return run


def test_it_reads_each_level_and_the_marks(parse):
    frames = [state_frame(n, State(2_592_000, 0.5, "tired", "ok", level, n == 3)) for n, level in enumerate(LEVELS)]
    frames[1] = framed("LEARNING") + framed("CHECK") + frames[1]
    assert parse(framed("SIMULATED").join(frames)) == [(n, n == 3, n == 1) for n in range(len(LEVELS))]
    assert parse(framed("CHECK") + framed("AGAIN") + state_frame(0, State(level="advisory"))) == [(1, 0, 2)]
    assert ACKNOWLEDGE.decode() in (SKETCH / "serial_alarm.ino").read_text()


def test_damage_is_never_a_frame_and_never_costs_the_next(parse):
    calm, critical = state_frame(0, State()), state_frame(1, State(level="critical"))
    damaged = [calm[:at] + bytes([calm[at] ^ 1]) + calm[at + 1 :] for at in range(len(calm) - 2)]
    damaged += [calm[:-5], b"$" + b"9," * 300, np.random.default_rng(0).bytes(5000)]
    assert parse(critical.join([*damaged, b""])) == [(5, 0, 0)] * len(damaged)
