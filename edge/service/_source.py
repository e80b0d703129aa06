"""What a configured board or stream will give the pipeline.

Naming the config's key in an error.

The check that files get too: a counter or a clock that is taken for an electrode can hide shut eyes.

The check of a live source's unit against the size of its samples, as files get.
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

_ROLE_PROBE_SECONDS = 4.0
"""Less than a window, so that no estimate comes first."""

_UNIT_PROBE_SECONDS = 4.0

_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""As mne-lsl names units."""
_CYTON_BLINK_SIGN = -1 / 3
"""Wired as usual, to its bottom row of pins, it gives the reference less each electrode. It can be wired otherwise."""

log = logging.getLogger(__name__)


@contextmanager
def config_key_errors(key: str) -> Iterator[None]:
    try:
        yield
    except (BoardError, InputError) as error:
        raise type(error)(f"{key}: {error}") from error
    except OSError as error:
        raise InputError(f"{key}: {error.filename}: {error.strerror}") from error


class RoleValidator:
    """For a source at `rate` Hz. With no `names` of channels, nothing is checked."""

    def __init__(self, names: Sequence[str], rate: float) -> None:
        self._names, self._wanted = names, round(_ROLE_PROBE_SECONDS * rate)
        self._taken: list[np.ndarray] = []

    def __call__(self, chunk: Chunk) -> None:
        """Raises BoardError if one is no electrode, and then judges afresh, since the source may be put right."""
        if not self._names or chunk.lost.all():
            return
        self._taken.append(chunk.samples[:, ~chunk.lost][:, : self._wanted])
        if sum(part.shape[1] for part in self._taken) < self._wanted:
            return
        samples, self._taken = np.hstack(self._taken), []
        for row, name in enumerate(self._names):
            if (role := role_from_values(samples[row])) in ("counter", "clock"):
                raise BoardError(f"{name} is a {role} and no electrode: pick the forehead's with --channels")
        self._names = ()


class UnitScaler:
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
            self._taken.append(chunk.samples[:, ~chunk.lost][:, : round(_UNIT_PROBE_SECONDS * self._rate)])
            if sum(part.shape[1] for part in self._taken) >= _UNIT_PROBE_SECONDS * self._rate:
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


@dataclass(frozen=True)
class Source:
    """The rate in Hz that the pipeline gets, which of a board's channels are used, and the uV in one unit of each.

    The board itself runs `decimation` times as fast.
    """

    rate: float
    electrodes: Electrodes
    microvolts: tuple[float, ...] = (1.0,)
    decimation: int = 1
    checks_roles: bool = False
    """A board's own driver knows which of its rows are electrodes, but a stream may hold anything."""
    has_given_unit: bool = False

    @property
    def board_rate(self) -> float:
        """In Hz."""
        return round(self.rate * self.decimation, 6)

    def converter(self) -> Callable[[Chunk], Chunk]:
        """Takes the board's chunks in their order, and gives the pipeline's. Raises BoardError for a wrong channel."""
        decimate = Decimator(self.decimation)
        scale = UnitScaler(self.microvolts, self.board_rate, self.checks_roles, not self.has_given_unit)
        check = RoleValidator(self.electrodes.names if self.checks_roles else (), self.board_rate)

        def convert(chunk: Chunk) -> Chunk:
            check(chunk)
            return decimate(scale(chunk))

        return convert

    @classmethod
    def unknown(cls, montage: str = "single") -> "Source":
        """Stands in until a stream has said what it is."""
        rows = tuple(range(MONTAGES[montage].size))
        return cls(250.0, Electrodes(MONTAGES[montage], rows, tuple(f"channel {row + 1}" for row in rows)))


def find_source(config: Config) -> Source:
    """What the configured board will give. Nothing is opened, but an LSL stream has to be found and asked."""
    if config.lsl is not None:
        return source_of(config.address.layout(), config)
    if not config.board:
        raise InputError("board is missing: give --board or --lsl, or a --config that has one")
    with config_key_errors("board"):
        board = config.layout()
    if board.name == config.board.lower() == "cyton" and not config.serial_port:
        raise InputError("serial_port is missing: a cyton needs it, or --serial-port")
    return source_of(board, config)


def source_before_connecting(config: Config) -> Source | None:
    """The same, but None for an LSL stream, which may not be there yet."""
    if config.lsl is None:
        return find_source(config)
    with config_key_errors("lsl"):
        pylsl()
    return None


def source_of(board: Board, config: Config) -> Source:
    """What the config makes of that layout."""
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
    microvolts = tuple(microvolts_in(config.unit) if config.unit else _microvolts_in(unit) for unit in stated)
    return Source(rate / factor, electrodes, microvolts, factor, config.lsl is not None, bool(config.unit))


def _microvolts_in(unit: str) -> float:
    """LSL asks for microvolts, so a stream that names no unit is taken for those."""
    if not (name := unit_named(_POWERS_OF_TEN.get(unit, unit) or "uV")):
        raise InputError(f"the stream's unit '{unit}' is not one of {', '.join(MICROVOLTS)}: say which with --unit")
    return MICROVOLTS[name]
