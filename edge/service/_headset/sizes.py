"""The check of a live source's unit against the size of its samples, as files get."""

import logging
from collections.abc import Sequence

import numpy as np

from edge.recordings.units import LIKELY_RMS_UV, MICROVOLTS, POSSIBLE_RMS_UV, fitting_unit, typical_rms
from firmware_bridge.timeline import Chunk

_SECONDS = 4.0

log = logging.getLogger(__name__)


class Scaler:
    """Brings chunks at `rate` Hz to uV, by the `microvolts` in one unit of each channel.

    Until their size has once been a forehead's, it warns of an impossible one, or of an unlikely one if the source
    `may_misstate` its unit. Volts that were called microvolts are put right, if it `may_correct` them.
    """

    def __init__(self, microvolts: Sequence[float], rate: float, may_misstate: bool, may_correct: bool) -> None:
        self._scales, self._rate, self._may_correct = np.array([microvolts]).T, rate, may_correct
        self._range = LIKELY_RMS_UV if may_misstate else POSSIBLE_RMS_UV
        self._taken: list[np.ndarray] = []
        self._is_settled = self._has_warned = False

    def __call__(self, chunk: Chunk) -> Chunk:
        if not self._is_settled and not chunk.lost.all():
            self._taken.append(chunk.samples[:, ~chunk.lost][:, : round(_SECONDS * self._rate)])
            if sum(part.shape[1] for part in self._taken) >= _SECONDS * self._rate:
                samples, self._taken = np.hstack(self._taken).clip(-1e30, 1e30), []
                self._judge(typical_rms(samples * self._scales, self._rate))
        return chunk if (self._scales == 1).all() else Chunk(chunk.samples * self._scales, chunk.lost)

    def _judge(self, size: float | None) -> None:
        if size is None:
            return
        self._is_settled = self._range[0] < size < self._range[1]
        if self._is_settled:
            return
        fitting = fitting_unit(size / self._scales.max())
        # No amplifier is that quiet, whereas a shorted input could pass for a forehead in mV.
        if self._may_correct and fitting == "V" and size < POSSIBLE_RMS_UV[0]:
            log.warning("The samples are a forehead's only if they are in volts, so they are taken so, as by --unit V.")
            self._scales, self._is_settled = np.full_like(self._scales, MICROVOLTS["V"]), True
        elif not self._has_warned:
            self._has_warned = True
            advice = f"pass --unit {fitting}" if fitting else "pass --unit with the size of one count"
            log.warning("The EEG is %.2g uV RMS, far from any forehead's. If the headset is worn, %s.", size, advice)
