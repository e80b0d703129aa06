"""Names of BrainFlow's boards, and the layouts of their data tables."""

import re
from dataclasses import dataclass, replace

from firmware_bridge._older import NO_ATHENA as NO_ATHENA
from firmware_bridge.errors import BoardError
from firmware_bridge.library import brainflow, why_not_loaded


@dataclass(frozen=True)
class Counter:
    """A packet counter that rises by `step` for each packet of `samples` samples, and wraps at `modulus`.

    Rows whose counter is above `last_signal` hold no signal.
    """

    modulus: int
    step: int = 1
    samples: int = 1
    last_signal: float = float("inf")


# Packet counters by prefix of the board's name. Any other board loses samples unnoticed, unless it falls silent.
_COUNTERS = {
    "cyton_daisy_wifi": Counter(256),  # Both halves of a sample have the same counter.
    "cyton_daisy": Counter(256, step=2),
    "cyton": Counter(256),
    "synthetic": Counter(256),
    "ganglion_wifi": Counter(256),
    "ganglion": Counter(100, samples=2, last_signal=200),
    "muse_2": Counter(65536, samples=12),
    "muse_s_athena": None,
    "muse_s": Counter(65536, samples=12),
}
_SIGNAL_KEYS = ("eeg_channels", "eog_channels", "exg_channels", "emg_channels")

RELAYS = ("playback_file", "streaming")
"""Boards that pass on another board's data."""
LSL = "lsl"
"""The board name in the address of an LSL stream. The address's `other_info` is then the stream's name."""


@dataclass(frozen=True)
class Board:
    """Layout of a board's data table, which has `rows` rows and one column per sample.

    `labels` name the `signal_rows`, with "" for an unnamed one. `units` are the units of those rows as the source
    spells them, and an empty tuple means uV. `rate` is in Hz.
    """

    name: str
    rate: float
    rows: int
    signal_rows: tuple[int, ...]
    labels: tuple[str, ...]
    timestamp_row: int
    counter_row: int
    counter: Counter | None
    units: tuple[str, ...] = ()

    @property
    def has_free_leads(self) -> bool:
        """Whether its electrodes go wherever the user puts them, whatever their `labels` say."""
        return self.name.startswith(("cyton", "synthetic"))


CYTON = Board(
    "cyton",
    250.0,
    24,
    tuple(range(1, 9)),
    ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    22,
    0,
    _COUNTERS["cyton"],
)
"""The Cyton's layout as BrainFlow describes it, for machines on which BrainFlow does not load."""
MUSES = {
    name: Board(name, 256.0, rows, (1, 2, 3, 4), ("TP9", "AF7", "AF8", "TP10"), rows - 2, 0, _COUNTERS["muse_2"])
    for name, rows in (("muse_2016", 7), ("muse_2", 8), ("muse_s", 8))
}
MUSES["muse_s_athena"] = replace(MUSES["muse_s"], name="muse_s_athena", rows=11, timestamp_row=9, counter=None)
"""BrainFlow's layouts of the Muses that use the machine's own Bluetooth, by board name."""


def board_name(text: str) -> str:
    """The plain name of a board given as 'cyton', 'Cyton-Daisy', 'MUSE_2_BOARD' or BrainFlow's number."""
    normalised = re.sub(r"[-_ ]|board", "", text.lower())
    if normalised in ("cyton", "0"):
        return "cyton"
    if normalised in ("playback", "playbackfile"):
        return "playback_file"
    if normalised == LSL:
        return LSL
    for name, number in board_ids().items():
        if normalised == name.replace("_", "") or text.strip() == str(number):
            return name
    raise BoardError(f"unknown board '{text}': choose from {', '.join(sorted(board_ids()))}")


def board_ids() -> dict[str, int]:
    """Return BrainFlow's board id for each plain board name."""
    from brainflow.board_shim import BoardIds as ids  # It needs no native library.

    return {board.name.lower().replace("_board", ""): board.value for board in ids if board is not ids.NO_BOARD}


def describe(text: str) -> Board:
    """Return the layout of the board named by `text`. Raises BoardError if it has no signal of its own."""
    name = board_name(text)
    if name in RELAYS:
        raise BoardError(f"the {name} board only passes on data: name the board that made them (--master-board in run)")
    if name == LSL:
        raise BoardError("an LSL stream is no board: give --lsl, or lsl in the config")
    if why_not_loaded() and name in ("cyton", *MUSES):
        return MUSES.get(name, CYTON)
    description = brainflow().BoardShim.get_board_descr(board_ids()[name])
    signal_rows = next((description[key] for key in _SIGNAL_KEYS if description.get(key)), None)
    if not signal_rows:
        raise BoardError(f"the board {name} has no EEG or EOG channel")
    labels = description.get("eeg_names", "").split(",")
    return Board(
        name=name,
        rate=float(description["sampling_rate"]),
        rows=description["num_rows"],
        signal_rows=tuple(signal_rows),
        labels=tuple(labels if len(labels) == len(signal_rows) else [""] * len(signal_rows)),
        timestamp_row=description["timestamp_channel"],
        counter_row=description["package_num_channel"],
        counter=next((counter for prefix, counter in _COUNTERS.items() if name.startswith(prefix)), None),
        # BrainFlow passes on the volts that ANT Neuro's library gives.
        units=("V",) * len(signal_rows) if name.startswith("ant_neuro") else (),
    )
