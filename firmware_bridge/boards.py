"""What BrainFlow's boards are called and how their data tables are laid out."""

import re
from dataclasses import dataclass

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


# By the start of the board's name. A board that is not here loses samples unnoticed, unless it falls silent.
_COUNTERS = {
    "cyton_daisy_wifi": Counter(256),  # Both halves of a sample bear one number.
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


@dataclass(frozen=True)
class Board:
    """A board's table has `rows` rows and a column a sample. `labels` name `signal_rows` ("" where unnamed).

    The signal is in uV, unless it is `in_volts`.
    """

    name: str
    rate: float
    rows: int
    signal_rows: tuple[int, ...]
    labels: tuple[str, ...]
    timestamp_row: int
    counter_row: int
    counter: Counter | None
    in_volts: bool = False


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
"""As BrainFlow describes it, for where BrainFlow does not load."""


def board_name(text: str) -> str:
    """The plain name of a board given as 'cyton', 'Cyton-Daisy', 'MUSE_2_BOARD' or BrainFlow's number."""
    wanted = re.sub(r"[-_ ]|board", "", text.lower())
    if wanted in ("cyton", "0"):
        return "cyton"
    if wanted in ("playback", "playbackfile"):
        return "playback_file"
    for name, number in board_ids().items():
        if wanted == name.replace("_", "") or text.strip() == str(number):
            return name
    raise BoardError(f"unknown board '{text}': choose from {', '.join(sorted(board_ids()))}")


def board_ids() -> dict[str, int]:
    """BrainFlow's number for each plain name."""
    ids = brainflow().BoardIds
    return {board.name.lower().replace("_board", ""): board.value for board in ids if board is not ids.NO_BOARD}


def describe(text: str) -> Board:
    """The layout of the board that `board_name` makes of `text`, or BoardError if it gives no signal."""
    name = board_name(text)
    if name in RELAYS:
        raise BoardError(f"the {name} board only passes on data: name the board that made them (--master-board in run)")
    if name == "cyton" and why_not_loaded():
        return CYTON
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
        counter=next((counter for start, counter in _COUNTERS.items() if name.startswith(start)), None),
        in_volts=name.startswith("ant_neuro"),  # BrainFlow passes on what the maker's library gives.
    )
