"""Where the electrodes sit, and which of a source's channels they are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge.errors import InputError


@dataclass(frozen=True)
class Montage:
    """Channel weights that give vertical and horizontal EOG by subtraction, and the channels that count as EEG."""

    name: str
    vertical: tuple[float, ...]
    horizontal: tuple[float, ...]
    forehead: tuple[int, ...]

    @property
    def size(self) -> int:
        """How many channels it takes."""
        return len(self.vertical)

    def picks(self, count: int) -> tuple[int, ...]:
        """The channels for a model of that many: all on the forehead, a left and right pair, or one. Else none."""
        if count == len(self.forehead):
            return self.forehead
        if count > min(2, len(self.forehead)):
            return ()
        # The inner two of four, the outer two of three; or the one that sees the eyelids best.
        pair = self.forehead[1:3] if len(self.forehead) == 4 else self.forehead[::2]
        return pair if count == 2 else (max(self.forehead, key=lambda row: (self.vertical[row], row == 1)),)


MONTAGES = {
    montage.name: montage
    for montage in (
        # SEED-VIG's electrodes 4, 5, 6, 7: above an eyebrow, the two edges of the forehead, above the first.
        Montage("paper", (1, 0, 0, -1), (0, 1, -1, 0), (0, 1, 2, 3)),
        Montage("row", (0, 0.5, 0.5, 0), (1, 0, 0, -1), (0, 1, 2, 3)),
        # Muse's reference sits between the eyes, so blinks often show more behind the ears than on AF7 and AF8.
        Montage("muse", (-0.5, 0.5, 0.5, -0.5), (0, 1, -1, 0), (1, 2)),
        Montage("triple", (1 / 3, 1 / 3, 1 / 3), (1, 0, -1), (0, 1, 2)),
        Montage("pair", (0.5, 0.5), (1, -1), (0, 1)),
        Montage("single", (1,), (0,), (0,)),
    )
}
_BY_COUNT = {4: "paper", 3: "triple", 2: "pair", 1: "single"}

# Best first, each from left to right.
_KNOWN_SITES = [
    ("row", "af7 fp1 fp2 af8"),
    ("row", "af3 fp1 fp2 af4"),
    ("row", "f7 fp1 fp2 f8"),
    ("triple", "fp1 fpz fp2"),
    ("pair", "fp1 fp2"),
    ("muse", "tp9 af7 af8 tp10"),
    ("row", "f7 af3 af4 f8"),
    ("pair", "af7 af8"),
    ("pair", "af3 af4"),
    *(("single", site) for site in ("fpz", "fp1", "fp2", "afz", "af7", "af8", "af3", "af4", "veog")),
]


@dataclass(frozen=True)
class Electrodes:
    """The channels in use, in their montage's order: `rows` in the source (from 0) and names for messages."""

    montage: Montage
    rows: tuple[int, ...]
    names: tuple[str, ...]

    def __str__(self) -> str:
        return f"{', '.join(self.names)} as montage '{self.montage.name}'"


def choose_electrodes(labels: Sequence[str], channels: Sequence[str] = (), montage: str | None = None) -> Electrodes:
    """Pick the forehead channels of a source whose channels are called `labels` ("" where unnamed).

    `channels` holds names, or numbers counted from 1. Known sites are put in order by name; others are taken
    in the order given, as `montage` or as the usual montage for that many channels.
    """
    if montage is not None and montage not in MONTAGES:
        raise InputError(f"unknown montage '{montage}': choose from {', '.join(MONTAGES)}")
    sites = [_site(label) for label in labels]
    rows = [_find_row(channel, labels) for channel in channels]
    if len(set(rows)) < len(rows):
        raise InputError(f"--channels names a channel twice: {','.join(channels)}")
    if not rows and not any(labels) and len(labels) in _BY_COUNT:
        rows = list(range(len(labels)))

    for name, wanted in _KNOWN_SITES:
        among = {sites[row]: row for row in reversed(rows or range(len(labels)))}
        found = [among[site] for site in wanted.split() if site in among]
        if len(found) == MONTAGES[name].size and len(rows) in (0, len(found)) and montage in (None, name):
            return Electrodes(MONTAGES[name], tuple(found), tuple(labels[row] for row in found))

    if not rows:
        raise InputError(f"no forehead channel found among {_listing(labels)}: name one to four with --channels")
    if len(rows) not in _BY_COUNT:
        raise InputError(f"--channels takes one to four channels, not {len(rows)}")
    chosen = MONTAGES[montage or _BY_COUNT[len(rows)]]
    if chosen.size != len(rows):
        raise InputError(f"montage '{chosen.name}' needs {chosen.size} channels, not {len(rows)}: check --channels")
    # A board's own labels for numbered inputs say nothing of where the user put the electrodes.
    names = (f"channel {name}" if name.isdecimal() else name for name in channels or [str(row + 1) for row in rows])
    return Electrodes(chosen, tuple(rows), tuple(names))


def _site(label: str) -> str:
    """Reduce 'EEG Fp1-Ref' or 'Fp1.' to 'fp1'."""
    return re.split(r"[-.: ]", re.sub(r"^(eeg|eog|raw)[ ._-]+", "", label.strip().lower()))[0]


def _find_row(channel: str, labels: Sequence[str]) -> int:
    if re.fullmatch(r"-?[0-9]{1,9}", channel):
        if not 1 <= int(channel) <= len(labels):
            raise InputError(f"there is no channel {channel}: channels count from 1 to {len(labels)}")
        return int(channel) - 1
    for names in ([label.strip().lower() for label in labels], [_site(label) for label in labels]):
        if channel and channel.lower() in names:
            return names.index(channel.lower())
    raise InputError(f"there is no channel '{channel}' among {_listing(labels)}")


def _listing(labels: Sequence[str]) -> str:
    return ", ".join(labels) if any(labels) else f"{len(labels)} unnamed channels"
