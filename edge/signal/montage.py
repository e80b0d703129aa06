"""Montages, and the choice of a source's channels for one.

A channel's label says where its electrode is, and what it was measured against.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edge.errors import InputError

__all__ = ["MONTAGES", "Electrodes", "Montage", "choose_electrodes"]

_PREFIX = re.compile(r"^((eeg|eog|exg|pol|raw)[ ._:-]+)+")
_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i|n)(?:z|10|[1-9])"
_EOG_SPELLINGS = {
    "e1": r"e1|loc|l[ _-]?eog|eog[ _(-]*l(eft)?\)?",
    "e2": r"e2|roc|r[ _-]?eog|eog[ _(-]*r(ight)?\)?",
}
_DIRECTION = r"(v|ver|vert|vertical|h|hor|horz|horiz|horizontal)"
_EYE_LEAD = re.compile(rf"(?:eeg[ ._:-]+)?(?:eog[ ._:(-]*{_DIRECTION}|{_DIRECTION}[ ._-]*eog)(?![a-z])")
_SITE = re.compile(rf"({_SCALP}|e[12])")
_NEUTRAL_REFERENCE = r"(?:[am][12]|[lr][em]|ref|avg?|ave|average|car|gnd|cms)"
"""References that see no eyelid: ears, mastoids and averages."""
_DERIVATION = re.compile(
    rf"{_SITE.pattern} *[-:_/ ]? *(?:eeg )?(?:{_SITE.pattern}|{_NEUTRAL_REFERENCE})(?:[-.+/ ]|{_NEUTRAL_REFERENCE}|$)"
)
_DERIVED_WORDS = re.compile(
    r"(?<![a-z])(quality|[ces]qi?|hsi|imp(edance)?|k?ohms?|contact|status|valid|pow(er)?|psd|rms"
    r"|delta|theta|alpha|beta[lh]?|gamma)(?![a-z])"
)

# Roughly how large a blink is at each site, where that at Fp1 is 1. Elsewhere on the scalp it is _FAR.
_BLINK_GAINS = {
    **dict.fromkeys(("fp1", "fpz", "fp2"), 1.0),
    **dict.fromkeys(("af7", "af3", "afz", "af4", "af8"), 0.7),
    **dict.fromkeys(("f7", "f3", "f1", "fz", "f2", "f4", "f8", "e1", "e2"), 0.4),
}
_DISTANT_GAIN = 0.1


class Site(NamedTuple):
    """An electrode's position. `reference` is a bipolar derivation's second site, and is otherwise empty."""

    name: str
    reference: str = ""

    @property
    def is_known(self) -> bool:
        """Whether it is a place on the scalp or beside an eye."""
        return bool(_SITE.fullmatch(self.name))

    @property
    def blink_gain(self) -> float:
        """Roughly how large a blink is in this channel, with its sign, where that at Fp1 is 1."""
        return _BLINK_GAINS.get(self.name, _DISTANT_GAIN) - (
            _BLINK_GAINS.get(self.reference, _DISTANT_GAIN) if self.reference else 0
        )


def is_derived_channel(label: str) -> bool:
    """Whether `label` names a measure of an electrode and not its samples, as 'Fp1 Quality' and 'AF7.alpha' do."""
    return bool(_DERIVED_WORDS.search(label.lower()))


def parse_site(label: str) -> Site:
    """Parse a channel's label into its site.

    'EEG Fp1-Ref', 'Fp1.' and 'POL Fp1_A1' are fp1. 'LOC:M2' is e1. 'Fp1-F7' is fp1 against f7.
    """
    text = label.strip().lower()
    if is_derived_channel(text):
        return Site(text)
    if match := _EYE_LEAD.match(text):
        return Site("veog") if (match[1] or match[2]).startswith("v") else Site("e1", "e2")
    for name, spellings in _EOG_SPELLINGS.items():
        text = re.sub(rf"(?<![a-z])({spellings})(?=[am][12]|[^a-z0-9]|$)", name, text)
    text = _PREFIX.sub("", text).replace(".-", "-")
    if re.match(r"h[ _-]?eog|horizontal", text):
        return Site("e1", "e2")
    if match := _DERIVATION.match(text):
        return Site(match[1], match[2] or "")
    return Site(re.split(r"[-.: ]", text)[0])


@dataclass(frozen=True)
class Montage:
    """Channel weights that give vertical and horizontal EOG by subtraction, and the channels that count as EEG."""

    name: str
    vertical: tuple[float, ...]
    horizontal: tuple[float, ...]
    forehead: tuple[int, ...]

    @property
    def size(self) -> int:
        """Number of channels that the montage takes."""
        return len(self.vertical)

    def picks(self, count: int) -> tuple[int, ...]:
        """Rows for a model of `count` channels, or none if the montage cannot give that many.

        A model gets all the forehead channels if it takes that many. Otherwise a model of two gets the middle pair of
        four or the outer pair of three, and a model of one gets the channel that sees the eyelids best.
        """
        if count == len(self.forehead):
            return self.forehead
        if count > min(2, len(self.forehead)):
            return ()
        pair = self.forehead[1:3] if len(self.forehead) == 4 else self.forehead[::2]
        return pair if count == 2 else (max(self.forehead, key=lambda row: (self.vertical[row], row == 1)),)


MONTAGES = {
    montage.name: montage
    for montage in (
        # SEED-VIG's electrodes 4, 5, 6, 7: above an eyebrow, the two sides of the forehead, above the first.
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
    ("pair", "e1 e2"),
    ("single", "e2"),
    ("single", "e1"),
]
_EMOTIV = ["f7", "af3", "af4", "f8"]
"""An Emotiv's forehead sites. Like a Muse it has no wires to swap, so its blinks point up."""
_MIN_BLINK_GAIN = 0.2
"""Smallest blink, as a share of that at Fp1. A derivation that leaves less has cancelled the eyelids."""
_EOG_CAUTION = (
    "lie beside the eyes. If one is above an eye and one below, as in most sleep studies, the eyelids partly cancel "
    "and closures can be missed: then pick the upper one with --channels"
)


@dataclass(frozen=True)
class Electrodes:
    """The channels in use, in their montage's order: `rows` in the source (from 0) and names for messages.

    `caution` is what the user should be warned of, if anything. `blink_sign` is 1 or -1 where the headset's build fixes
    which way a blink points in vertical EOG, nearer 0 where only its usual wiring does, and 0 if nothing is known.
    """

    montage: Montage
    rows: tuple[int, ...]
    names: tuple[str, ...]
    caution: str = field(default="", compare=False)
    blink_sign: float = field(default=0.0, compare=False)

    def __str__(self) -> str:
        return f"{', '.join(self.names)} as montage '{self.montage.name}'"


def choose_electrodes(
    labels: Sequence[str], channels: Sequence[str] = (), montage: str | None = None, *, free_leads: bool = False
) -> Electrodes:
    """Pick the forehead channels of a source whose channels are called `labels` ("" where unnamed).

    `channels` holds names, or numbers counted from 1. Known sites are put in order by name; others are taken
    in the order given, as `montage` or as the usual montage for that many channels. Labels that name the sites of
    another montage overrule it, unless the board has `free_leads`, whose labels only say where its guide puts them.
    """
    if montage is not None and montage not in MONTAGES:
        raise InputError(f"unknown montage '{montage}': choose from {', '.join(MONTAGES)}")
    sites = _parse_sites(labels)
    rows = [_find_row(channel, labels) for channel in channels]
    if len(set(rows)) < len(rows):
        raise InputError(f"--channels names a channel twice: {','.join(channels)}")
    if not rows and not any(labels) and len(labels) in _BY_COUNT:
        rows = list(range(len(labels)))

    # Of two names for one site, the longer may be something about it.
    candidates = sorted(rows or range(len(labels)), key=lambda row: len(labels[row]))
    known = [
        (
            Electrodes(MONTAGES[name], site_rows, tuple(labels[row] for row in site_rows)),
            [sites[row] for row in site_rows],
        )
        for name, site_names in _KNOWN_SITES
        if (site_rows := _rows_at(site_names.split(), sites, candidates)) and len(rows) in (0, len(site_rows))
    ]
    fitting = [pair for pair in known if montage in (None, pair[0].montage.name)]
    if known := fitting or ([] if free_leads else known):
        # Ordinary references are best, and then derivations that keep the eyelids.
        best = _validated(*min(known, key=lambda pair: (_is_bipolar(*pair), _derivation_cancels(*pair))))
        overruled = f"the montage '{montage}' is not used, since the channels' names give {best}"
        return best if fitting else replace(best, caution="; ".join(filter(None, [overruled, best.caution])))

    if not rows:
        raise InputError(f"no forehead channel found among {_listing(labels)}: name one to four with --channels")
    if len(rows) not in _BY_COUNT:
        raise InputError(f"--channels takes one to four channels, not {len(rows)}")
    chosen = MONTAGES[montage or _BY_COUNT[len(rows)]]
    if chosen.size != len(rows):
        raise InputError(f"montage '{chosen.name}' needs {chosen.size} channels, not {len(rows)}: check --channels")
    # A board's own labels for numbered inputs say nothing of where the user put the electrodes.
    names = (f"channel {name}" if name.isdecimal() else name for name in channels or [str(row + 1) for row in rows])
    electrodes = _validated(Electrodes(chosen, tuple(rows), tuple(names)), [sites[row] for row in rows])
    if not free_leads and _montage_cancels(chosen, [sites[row] for row in rows]):
        raise InputError(
            f"at {', '.join(labels[row] for row in rows)}, the montage '{chosen.name}' cancels the eyelids, and shut "
            "eyes would read awake: give another --montage, or pick the channels over the eyes with --channels"
        )
    return electrodes


def _montage_cancels(montage: Montage, sites: Sequence[Site]) -> bool:
    """Whether some of the `sites` see the eyelids, and the montage's vertical EOG does not."""
    gains = [site.blink_gain for site in sites]
    vertical = sum(weight * gain for weight, gain in zip(montage.vertical, gains, strict=True))
    are_plain = all(site.is_known and not site.reference for site in sites)
    return are_plain and abs(vertical) < _MIN_BLINK_GAIN <= max(gains)


def _parse_sites(labels: Sequence[str]) -> list[Site]:
    sites = [parse_site(label) for label in labels]
    if Site("e3") in sites:  # A net that numbers all of its electrodes so.
        return [Site(f"net {site.name}") if re.match(r"e\d", site.name) else site for site in sites]
    return sites


def _rows_at(names: Sequence[str], sites: Sequence[Site], candidates: Sequence[int]) -> tuple[int, ...]:
    """The row that sees the eyelids best at each of those sites, or none unless all are there and can be mixed."""
    at_each = [[row for row in candidates if sites[row].name == name] for name in names]
    if not all(at_each):
        return ()
    rows = tuple(max(rows, key=lambda row: abs(sites[row].blink_gain)) for rows in at_each)
    return rows if len(rows) <= 2 or len({sites[row].reference for row in rows}) == 1 else ()


def _is_bipolar(electrodes: Electrodes, sites: Sequence[Site]) -> bool:
    """Whether any site is a bipolar derivation. On a Muse, Fpz is the ordinary reference."""
    usual = ("", "fpz") if electrodes.montage.name == "muse" else ("",)
    return any(site.reference not in usual for site in sites)


def _derivation_cancels(electrodes: Electrodes, sites: Sequence[Site]) -> bool:
    gains = [site.blink_gain for site in sites]
    vertical = sum(weight * gain for weight, gain in zip(electrodes.montage.vertical, gains, strict=True))
    # The paper's montage takes a difference of its own, so it is enough that its first channel has the eyelids.
    left = gains[0] if electrodes.montage.name == "paper" else vertical
    sees_them = any(abs(Site(site.name).blink_gain) >= _MIN_BLINK_GAIN for site in sites)
    return _is_bipolar(electrodes, sites) and sees_them and abs(left) < _MIN_BLINK_GAIN


def _validated(electrodes: Electrodes, sites: Sequence[Site]) -> Electrodes:
    """Return `electrodes` with any caution or known sign of blinks.

    Raises InputError where the eyelids cancel, since closed eyes would then read awake.
    """
    names = ", ".join(electrodes.names)
    if _derivation_cancels(electrodes, sites):
        raise InputError(
            f"{names}: in such a bipolar derivation both sites see the eyelids alike, so they cancel, and shut eyes "
            "would read awake. Export the electrodes against an ear or a mastoid, or pick others with --channels"
        )
    if _is_bipolar(electrodes, sites):
        caution = (
            "a bipolar derivation makes blinks and alpha smaller than the model expects, so closures can be missed"
        )
        return replace(electrodes, caution=f"{names}: {caution}")
    if electrodes.montage.name == "muse" or [site.name for site in sites] == _EMOTIV:
        return replace(electrodes, blink_sign=1.0)
    if {site.name for site in sites} == {"e1", "e2"}:
        return replace(electrodes, caution=f"{names} {_EOG_CAUTION}")
    return electrodes


def _find_row(channel: str, labels: Sequence[str]) -> int:
    if re.fullmatch(r"-?[0-9]{1,9}", channel):
        if not 1 <= int(channel) <= len(labels):
            raise InputError(f"there is no channel {channel}: channels count from 1 to {len(labels)}")
        return int(channel) - 1
    for names in ([label.strip().lower() for label in labels], [site.name for site in _parse_sites(labels)]):
        if channel and channel.lower() in names:
            return names.index(channel.lower())
    if channel and (site := parse_site(channel)) in (sites := _parse_sites(labels)):
        return sites.index(site)
    raise InputError(f"there is no channel '{channel}' among {_listing(labels)}")


def _listing(labels: Sequence[str]) -> str:
    return ", ".join(labels) if any(labels) else f"{len(labels)} unnamed channels"
