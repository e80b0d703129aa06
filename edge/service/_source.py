"""The live signal source: the rate, electrodes and units that a configured board or stream gives the pipeline.

Live samples are validated as those of files are. Their amplitude must fit their unit, and a stream's channels must be
electrodes, since a counter or a clock that is taken for one can hide closed eyes.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from edge.decimation import MAX_SOURCE_RATE, Decimator, decimation_factor
from edge.errors import InputError
from edge.recordings._columns import role_from_values
from edge.recordings.units import (
    LIKELY_RMS_UV,
    MICROVOLTS,
    POSSIBLE_RMS_UV,
    fitting_unit,
    microvolts_in,
    typical_rms,
    unit_named,
)
from edge.service.config import Config
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from edge.signal.path import MIN_RATE
from firmware_bridge.board_setup import check_keeps_sign, live_rate
from firmware_bridge.boards import RELAYS, Board, board_name
from firmware_bridge.errors import BoardError
from firmware_bridge.lsl import pylsl
from firmware_bridge.timeline import Chunk

_PROBE_SECONDS = 4.0
"""The signal on which roles and units are verified. It is less than a window, so that no estimate comes first."""
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""Units as mne-lsl names them, by their power of ten in volts."""
_CYTON_BLINK_SIGN = -1 / 3
"""A weak prior for a Cyton's blink polarity.

Wired as usual, to its bottom row of pins, it gives the reference less each electrode. It can be wired otherwise.
"""

log = logging.getLogger(__name__)


@contextmanager
def config_key_errors(key: str) -> Iterator[None]:
    """Prefix any error from the block with the config key that caused it. An OSError becomes an InputError."""
    try:
        yield
    except (BoardError, InputError) as error:
        raise type(error)(f"{key}: {error}") from error
    except OSError as error:
        raise InputError(f"{key}: {error.filename}: {error.strerror}") from error


class RoleValidator:
    """Validator that a live source's channels, at `rate` Hz, are not counters or clocks. It is off with no `names`."""

    def __init__(self, names: Sequence[str], rate: float) -> None:
        self._names, self._probe_samples = names, round(_PROBE_SECONDS * rate)
        self._buffer: list[np.ndarray] = []

    def __call__(self, chunk: Chunk) -> None:
        """Raise BoardError if a channel is a counter or a clock, and start again, since the source may be put right."""
        if not self._names or chunk.lost.all():
            return
        self._buffer.append(chunk.samples[:, ~chunk.lost][:, : self._probe_samples])
        if sum(part.shape[1] for part in self._buffer) < self._probe_samples:
            return
        samples, self._buffer = np.hstack(self._buffer), []
        for row, name in enumerate(self._names):
            if (role := role_from_values(samples[row])) in ("counter", "clock"):
                raise BoardError(f"{name} is a {role} and no electrode: pick the forehead's with --channels")
        self._names = ()


class UnitScaler:
    """Streaming scaler of chunks at `rate` Hz to uV, given the `microvolts` in one unit of each channel.

    Until the amplitude has once been plausible for a forehead, it warns of an impossible one, or of an unlikely one if
    the source `may_misstate` its unit. If it `may_correct` the unit, volts that were called microvolts are rescaled.
    """

    def __init__(self, microvolts: Sequence[float], rate: float, may_misstate: bool, may_correct: bool) -> None:
        self._scales, self._rate, self._may_correct = np.array([microvolts]).T, rate, may_correct
        self._range = LIKELY_RMS_UV if may_misstate else POSSIBLE_RMS_UV
        self._buffer: list[np.ndarray] = []
        self._is_verified = self._has_warned = False

    def __call__(self, chunk: Chunk) -> Chunk:
        if not self._is_verified and not chunk.lost.all():
            self._buffer.append(chunk.samples[:, ~chunk.lost][:, : round(_PROBE_SECONDS * self._rate)])
            if sum(part.shape[1] for part in self._buffer) >= _PROBE_SECONDS * self._rate:
                samples, self._buffer = np.hstack(self._buffer).clip(-1e30, 1e30), []
                self._verify_amplitude(typical_rms(samples * self._scales, self._rate))
        return chunk if (self._scales == 1).all() else Chunk(chunk.samples * self._scales, chunk.lost)

    def _verify_amplitude(self, rms_uv: float | None) -> None:
        if rms_uv is None:
            return
        self._is_verified = self._range[0] < rms_uv < self._range[1]
        if self._is_verified:
            return
        fitting = fitting_unit(rms_uv / self._scales.max())
        # No amplifier is that quiet, whereas a shorted input could pass for a forehead in mV.
        if self._may_correct and fitting == "V" and rms_uv < POSSIBLE_RMS_UV[0]:
            log.warning("The samples are a forehead's only if they are in volts, so they are taken so, as by --unit V.")
            self._scales, self._is_verified = np.full_like(self._scales, MICROVOLTS["V"]), True
        elif not self._has_warned:
            self._has_warned = True
            advice = f"pass --unit {fitting}" if fitting else "pass --unit with the size of one count"
            log.warning("The EEG is %.2g uV RMS, far from any forehead's. If the headset is worn, %s.", rms_uv, advice)


@dataclass(frozen=True)
class Source:
    """A live source: the pipeline's rate in Hz, the channels in use, and the uV in one unit of each.

    The board itself runs `decimation` times as fast.
    """

    rate: float
    electrodes: Electrodes
    microvolts: tuple[float, ...] = (1.0,)
    decimation: int = 1
    checks_roles: bool = False
    """Whether to verify that the channels are electrodes. A board's driver knows, but a stream may hold anything."""
    has_given_unit: bool = False

    @property
    def board_rate(self) -> float:
        """The board's own sampling rate in Hz, before decimation."""
        return round(self.rate * self.decimation, 6)

    def converter(self) -> Callable[[Chunk], Chunk]:
        """Return a function that validates, scales and decimates the board's chunks, which it must get in order.

        The function raises BoardError for a channel that is not an electrode.
        """
        decimate = Decimator(self.decimation)
        scale = UnitScaler(self.microvolts, self.board_rate, self.checks_roles, not self.has_given_unit)
        validate = RoleValidator(self.electrodes.names if self.checks_roles else (), self.board_rate)

        def convert(chunk: Chunk) -> Chunk:
            validate(chunk)
            return decimate(scale(chunk))

        return convert

    @classmethod
    def unknown(cls, montage: str = "single") -> "Source":
        """Return a placeholder for a stream that has not yet described itself."""
        rows = tuple(range(MONTAGES[montage].size))
        return cls(250.0, Electrodes(MONTAGES[montage], rows, tuple(f"channel {row + 1}" for row in rows)))


def find_source(config: Config) -> Source:
    """Return the configured source. No board is opened, but an LSL stream has to be found and queried."""
    if config.lsl is not None:
        return source_from_layout(config.address.layout(), config)
    if not config.board:
        raise InputError("board is missing: give --board or --lsl, or a --config that has one")
    with config_key_errors("board"):
        board = config.layout()
    if board.name == config.board.lower() == "cyton" and not config.serial_port:
        raise InputError("serial_port is missing: a cyton needs it, or --serial-port")
    return source_from_layout(board, config)


def source_before_connecting(config: Config) -> Source | None:
    """Return the configured board's source, or None for an LSL stream, which may not be there yet."""
    if config.lsl is None:
        return find_source(config)
    with config_key_errors("lsl"):
        pylsl()
    return None


def source_from_layout(board: Board, config: Config) -> Source:
    """Return the source that the config selects from a board's layout."""
    with config_key_errors("board" if config.lsl is None else "lsl"):
        check_keeps_sign(board, config.other_info)
        is_relayed = config.lsl is not None or board_name(config.board) in RELAYS
        rate = live_rate(board, is_relayed, config.rate, MIN_RATE, MAX_SOURCE_RATE)
    with config_key_errors("channels"):
        electrodes = choose_electrodes(board.labels, config.channels, config.montage, free_leads=board.has_free_leads)
    if board.name.startswith("cyton") and not electrodes.blink_sign:
        electrodes = replace(electrodes, blink_sign=_CYTON_BLINK_SIGN)
    stated = [board.units[row] if board.units else "uV" for row in electrodes.rows]
    if electrodes.caution:
        log.warning("%s.", electrodes.caution)
    factor = decimation_factor(rate)
    microvolts = tuple(microvolts_in(config.unit) if config.unit else _stream_unit_scale(unit) for unit in stated)
    return Source(rate / factor, electrodes, microvolts, factor, config.lsl is not None, bool(config.unit))


def _stream_unit_scale(unit: str) -> float:
    """Return the uV in a stream's unit. LSL asks for microvolts, so those are assumed if it names none."""
    if not (name := unit_named(_POWERS_OF_TEN.get(unit, unit) or "uV")):
        raise InputError(f"the stream's unit '{unit}' is not one of {', '.join(MICROVOLTS)}: say which with --unit")
    return MICROVOLTS[name]
