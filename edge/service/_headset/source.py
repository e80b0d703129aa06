"""What a configured board or stream will give the pipeline."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from edge.decimation import MAX_SOURCE_RATE, Decimator, decimation_factor
from edge.errors import InputError
from edge.recordings.units import MICROVOLTS, microvolts_in, unit_named
from edge.service._headset.keys import naming
from edge.service._headset.roles import RoleCheck
from edge.service._headset.sizes import Scaler
from edge.service.config import Config
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from edge.signal.path import MIN_RATE
from firmware_bridge.board_setup import check_keeps_sign, live_rate
from firmware_bridge.boards import RELAYS, Board, board_name
from firmware_bridge.lsl import pylsl
from firmware_bridge.timeline import Chunk

_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""As mne-lsl names units."""
_CYTON_BLINK_SIGN = -1 / 3
"""Wired as usual, to its bottom row of pins, it gives the reference less each electrode. It can be wired otherwise."""

log = logging.getLogger(__name__)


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
        scale = Scaler(self.microvolts, self.board_rate, self.checks_roles, not self.has_given_unit)
        check = RoleCheck(self.electrodes.names if self.checks_roles else (), self.board_rate)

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
    with naming("board"):
        board = config.layout()
    if board.name == config.board.lower() == "cyton" and not config.serial_port:
        raise InputError("serial_port is missing: a cyton needs it, or --serial-port")
    return source_of(board, config)


def source_before_connecting(config: Config) -> Source | None:
    """The same, but None for an LSL stream, which may not be there yet."""
    if config.lsl is None:
        return find_source(config)
    with naming("lsl"):
        pylsl()
    return None


def source_of(board: Board, config: Config) -> Source:
    """What the config makes of that layout."""
    with naming("board" if config.lsl is None else "lsl"):
        check_keeps_sign(board, config.other_info)
        is_relayed = config.lsl is not None or board_name(config.board) in RELAYS
        rate = live_rate(board, is_relayed, config.rate, MIN_RATE, MAX_SOURCE_RATE)
    with naming("channels"):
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
