"""Choosing electrodes among columns that may also be counters, clocks, markers and other sensors.

What a file says of its columns: in their names, or in a header that lists its sensors.

What each column of a table is, told from its values. A counter taken for an electrode can hide shut eyes.
"""

import json
import logging
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.recordings.recording import Column, ReadOptions, Role
from edge.signal.montage import Electrodes, choose_electrodes, is_derived_channel, parse_site
from edge.signal.quality import CYTON_RAIL_UV
from firmware_bridge.boards import Counter

_ELECTRODE = re.compile(r"(eeg|eog|exg)([ ._-]*(ch(annel)?)?[ ._-]*\d+)?|ch(an(nel)?)?[ ._-]*\d+", re.IGNORECASE)
_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(e[ck]g|emg|eda|gsr|ppg|bvp|spo2|pulse|heart|resp|temp|acc|gyr|mag|imu|mocap|motion|batt|audio|gaze)",
    re.IGNORECASE,
)
_MADE_UP = re.compile(r"(\w+[._ ])?interpolated", re.IGNORECASE)
_UNSET_PORT = "RAW"

_PIECE = 128
_LEAST_CHANGING, _FEWEST_LEVELS = 0.25, 9
"""An electrode changes in this share of the rows of some piece, and has so many different values."""
_COUNTING_SHARE = 0.6
"""Of a counter's steps are the same. An electrode falls as often as it rises, so it cannot reach a half."""
_FEWEST_STEPS = 20
_MOST_SAMPLES_A_PACKET = 32
_UNIX_TIME = 9e8

_NEVER_ELECTRODES = ("counter", "clock", "marker")

log = logging.getLogger(__name__)


def role_from_name(label: str) -> Role | None:
    """None where the name says nothing."""
    if parse_site(label).is_known or _ELECTRODE.fullmatch(label):
        return "electrode"
    if is_interpolation_flag(label):
        return "marker"
    return "other" if is_derived_channel(label) or is_other_sensor(label) else None


def is_other_sensor(name: str) -> bool:
    return bool(_OTHER_SENSOR.search(name))


def is_interpolation_flag(label: str) -> bool:
    """Emotiv's programs fill in lost samples, and say so in such a column."""
    return bool(_MADE_UP.fullmatch(label))


def find_interpolation_flag(labels: Sequence[str]) -> list[int]:
    """The place of such a column among those labels, as a list of one or none."""
    return [place for place, label in enumerate(labels) if is_interpolation_flag(label)][:1]


def sensors_in_header(notes: Sequence[str], width: int) -> dict[int, str]:
    """The name of each column, from 0, that an OpenSignals header gives to something other than EEG or EOG.

    A port whose sensor was not set may hold either, and counts as empty only beside one that was set to either.
    """
    sensors = _sensors(notes)
    if len(sensors) != width:
        return {}
    ours = [column for column, sensor in enumerate(sensors) if re.match(r"E[EO]G", sensor)]
    ours = ours or [column for column, sensor in enumerate(sensors) if sensor == _UNSET_PORT]
    return {column: f"{sensor} sensor" for column, sensor in enumerate(sensors) if sensor and column not in ours}


def _sensors(notes: Sequence[str]) -> list[str]:
    """Each column's, or "" for one that is no analogue port. Several devices write side by side."""
    for note in notes:
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            sensors = []
            for device in sorted(json.loads(note.lstrip("# ")).values(), key=lambda each: each.get("position", 0)):
                at_port = dict(zip(device["label"], device["sensor"], strict=True))
                sensors += [str(at_port.get(column, "")).upper() for column in device["column"]]
            return sensors
    return []


def distinct_rows(table: np.ndarray) -> np.ndarray:
    """(columns, n) without the rows that only repeat the one before."""
    same = (table[:, 1:] == table[:, :-1]) | (np.isnan(table[:, 1:]) & np.isnan(table[:, :-1]))
    return table[:, np.r_[True, ~same.all(axis=0)][: table.shape[1]]]


def role_from_values(column: np.ndarray) -> Role:
    """From the first rows' values (n,), with NaN for a cell that holds no number."""
    values = column[np.abs(column) < 1e30]
    if not len(values):
        return "empty"
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not len(moves):  # An electrode that has come off keeps its place.
        return "electrode" if abs(abs(values[0]) / CYTON_RAIL_UV - 1) < 1e-3 else "constant"
    is_unix_time = values.min() > _UNIX_TIME and np.mean(steps < 0) < 0.4
    if count := count_of(values):
        is_row_number = count.step == 1 and not is_unix_time
        return "counter" if count.modulus or is_row_number else "clock"
    if _mostly_same_step(-moves):
        return "counter"
    if is_unix_time or _is_clock(values, moves):
        return "clock"
    changing = np.add.reduceat(steps != 0, np.arange(0, len(steps), _PIECE)).max() / min(_PIECE, len(steps))
    is_varied = len(np.unique(values)) >= min(_FEWEST_LEVELS, len(values) // 2)
    return "electrode" if changing >= _LEAST_CHANGING and is_varied and 5 * len(values) > len(column) else "marker"


def is_role_certain(role: Role, column: np.ndarray) -> bool:
    """Whether no electrode could have given the values (n,) of that counter, clock or marker, even while it settles."""
    values = column[np.abs(column) < 1e30]
    if role == "marker":
        return bool((values == values.round()).all())
    moves = np.diff(values)
    _, counts = np.unique(np.round(np.log(moves[moves > 0]), 3), return_counts=True)
    # Rounding gives an even clock two sizes of step.
    is_even = np.sort(counts)[-2:].sum() > 0.9 * counts.sum()
    return bool(role == "counter" or values.min() > _UNIX_TIME or is_even)


def count_of(column: np.ndarray) -> Counter | None:
    """If it counts samples or packets in whole numbers. Its modulus is 0 if it was not seen to wrap."""
    values = column[np.abs(column) < 2**52]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not _mostly_same_step(moves) or (values != values.round()).any():
        return None
    step, samples = int(np.median(moves)), int(np.median(np.diff(np.flatnonzero(steps))))
    if samples > _MOST_SAMPLES_A_PACKET:
        return None
    span = int(np.ptp(values)) + step
    wraps = np.count_nonzero(moves < -span / 2)
    # A single fall may as well be where two files were joined.
    is_turning = wraps > 1 or (wraps == 1 and span & (span - 1) == 0)
    return Counter(span if is_turning else 0, step, samples)


def _is_clock(values: np.ndarray, moves: np.ndarray) -> bool:
    """`moves` are the steps of `values` that are not 0."""
    is_rare = len(moves) * _MOST_SAMPLES_A_PACKET < len(values)
    # Whole numbers that go up now and then, as a trial's do, are no time to go by.
    if len(moves) < 5 or (is_rare and (values == values.round()).all() and np.median(moves) < 10):
        return False
    earlier, later = map(np.median, np.array_split(moves, 2))
    if (rising := np.mean(moves > 0)) > 0.99 and 0.8 < later / earlier < 1.25:
        return not _only_slows(values)
    rises_with_jitter = rising > 0.85 or (len(values) > _PIECE and np.mean(values[8:] > values[:-8]) > 0.99)
    return bool(rises_with_jitter and _keeps_its_pace(values))


def _only_slows(values: np.ndarray) -> bool:
    """Whether each sixth gains clearly less than the one before, as a settling electrode's does, and no clock's."""
    gains = np.diff(values[:: max(1, (len(values) - 1) // 6)])
    return bool((gains[1:] < 0.995 * gains[:-1]).all())


def _keeps_its_pace(values: np.ndarray) -> bool:
    """An electrode that has just been put on may mostly rise too, but ever more slowly."""
    if (lag := len(values) // 8) < _PIECE:
        return True
    gains = np.sort(np.diff(values[::lag]))
    # Gaps and jumps change a few eighths, and bursts each one by a step.
    step = np.percentile(np.diff(values)[np.diff(values) > 0], 90)
    return bool((gains[3:] - gains[:-3]).min() <= 0.02 * np.median(gains) + step)


def _mostly_same_step(moves: np.ndarray) -> bool:
    if len(moves) < _FEWEST_STEPS or (step := np.median(moves)) <= 0:
        return False
    return bool(np.mean(moves == step) >= _COUNTING_SHARE)


@dataclass(frozen=True)
class Candidates:
    """Each column's label, which is "" if it has none, and its role. `guessed` are those whose role may be wrong."""

    labels: Sequence[str]
    roles: Sequence[Role]
    guessed: Collection[int] = ()

    @classmethod
    def of(cls, labels: Sequence[str], values: np.ndarray, stated: dict[int, Role]) -> "Candidates":
        """From the first rows (columns, n), and the roles that the file has `stated` other than by those labels.

        A name outweighs a guess. So a dead electrode is reported as dead, and one that is settling is no clock.
        """
        roles, guessed = [], []
        for column, (label, numbers) in enumerate(zip(labels, values, strict=True)):
            by_values, said = role_from_values(numbers), stated.get(column) or role_from_name(label)
            is_sure = by_values in _NEVER_ELECTRODES and is_role_certain(by_values, numbers)
            is_misnamed = column not in stated and is_sure and by_values != "marker"
            roles.append(said if said and not is_misnamed else by_values)
            guessed += [column] * (not said and not is_sure)
        return cls(labels, roles, guessed)

    def described(self, numbered: Sequence[int]) -> tuple[Column, ...]:
        number = {column: index + 1 for index, column in enumerate(numbered)}
        return tuple(Column(self.labels[c], role, number.get(c)) for c, role in enumerate(self.roles))

    def name(self, column: int) -> str:
        return f"{self.labels[column] or f'column {column + 1}'} ({self.roles[column]})"


def select_electrodes(
    candidates: Candidates, numbered: list[int], options: ReadOptions
) -> tuple[list[int], Electrodes]:
    """`numbered` are the columns that --channels counts. Gives those that the electrodes' rows count, too."""
    labels, roles, channels = candidates.labels, candidates.roles, options.channels
    if wrong := [c for c in _asked(numbered, channels) if _is_surely_none(candidates, c)]:
        log.warning(
            "Column %d is a %s, so --channels counts only the electrodes.", wrong[0] + 1, candidates.roles[wrong[0]]
        )
        numbered = [c for c in numbered if not _is_surely_none(candidates, c) and roles[c] != "other"]
    asked = _asked(numbered, channels)
    if odd := [c for c in asked if roles[c] in (*_NEVER_ELECTRODES, "other")]:
        log.warning("Used as --channels asks, though it seems no electrode: %s.", ", ".join(map(candidates.name, odd)))
    if not channels and not any(labels[c] for c in numbered if roles[c] == "electrode"):
        channels = _unnamed_electrodes(candidates, numbered)
    # Only those that could have been taken for electrodes are worth a word.
    doubtful = [c for c in numbered if roles[c] != "electrode" and (not labels[c] or parse_site(labels[c]).is_known)]
    if left_out := [candidates.name(c) for c in doubtful if c not in asked]:
        log.warning("Left out, since their values are no electrode's: %s.", ", ".join(left_out[:16]))
    shown = [f"({roles[c]})" if labels[c] and roles[c] in ("counter", "clock") else labels[c] for c in numbered]
    return numbered, choose_electrodes(shown, channels, options.montage)


def _asked(numbered: Sequence[int], channels: Sequence[str]) -> list[int]:
    return [numbered[int(n) - 1] for n in channels if n.isdecimal() and len(n) < 9 and 0 < int(n) <= len(numbered)]


def _is_surely_none(candidates: Candidates, column: int) -> bool:
    return candidates.roles[column] in _NEVER_ELECTRODES and column not in candidates.guessed


def _unnamed_electrodes(candidates: Candidates, numbered: Sequence[int]) -> tuple[str, ...]:
    """Their numbers for --channels, or none if there are too many to choose from."""
    unnamed = {
        str(number): candidates.roles[c] for number, c in enumerate(numbered, start=1) if not candidates.labels[c]
    }
    live = [number for number, role in unnamed.items() if role == "electrode"]
    dead = [number for number, role in unnamed.items() if role not in _NEVER_ELECTRODES]
    if sensors := [candidates.labels[c] for c in numbered if candidates.roles[c] == "other"]:
        if not live and unnamed:
            raise InputError(f"it has no electrode, but only {', '.join(sensors)}")
        log.info("Left out as no electrode: %s.", ", ".join(sensors[:16]))
    if not dead and len(unnamed) == len(numbered):
        kinds = ", ".join(sorted(set(candidates.roles)))
        raise InputError(f"none of its {len(candidates.roles)} columns is an electrode, but only {kinds}")
    chosen = live or dead * (len(unnamed) == len(numbered))
    return tuple(chosen) if len(chosen) <= 4 else ()
