"""Classification of a table's columns, and the choice of electrodes among them.

A column may also be a counter, a clock, a marker or another sensor, and a counter that is taken for an electrode can
hide closed eyes. Each column's role comes from the header's list of sensors, from its name, or else from its values.

By name, `Fp1` and `EEG 1` are electrodes unless they plainly hold a counter or a clock. `ECG` and `acc_x` are not, and
nor are values derived from a site, such as `Fp1 Quality`, `AF7.alpha` and `Fp1 (kOhm)`.

By value, whole numbers that mostly move by one step are a counter, and numbers that rise steadily are a clock. A marker
has few values, or seldom changes. A dead electrode keeps its place if it has a site's name or sits at a Cyton's rail.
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
_INTERPOLATED = re.compile(r"(\w+[._ ])?interpolated", re.IGNORECASE)
_UNSET_PORT = "RAW"

_SPAN = 128
"""Rows in each of the spans over which a column's changes are counted."""
_MIN_CHANGING_SHARE, _MIN_LEVELS = 0.25, 9
"""An electrode changes in at least this share of the rows of some span, and has at least this many values."""
_MIN_EQUAL_STEP_SHARE = 0.6
"""The share of a counter's steps that must be equal. An electrode falls as often as it rises, so stays under half."""
_MIN_STEPS = 20
_MAX_PACKET_SAMPLES = 32
_MIN_UNIX_TIME = 9e8

_NEVER_ELECTRODES = ("counter", "clock", "marker")

log = logging.getLogger(__name__)


def role_from_name(label: str) -> Role | None:
    """Return the role that a column's name implies, or None if it implies none."""
    if parse_site(label).is_known or _ELECTRODE.fullmatch(label):
        return "electrode"
    if is_interpolation_flag(label):
        return "marker"
    return "other" if is_derived_channel(label) or is_other_sensor(label) else None


def is_other_sensor(name: str) -> bool:
    return bool(_OTHER_SENSOR.search(name))


def is_interpolation_flag(label: str) -> bool:
    """Whether a label names the column in which Emotiv's programs flag the lost samples that they filled in."""
    return bool(_INTERPOLATED.fullmatch(label))


def find_interpolation_flag(labels: Sequence[str]) -> list[int]:
    """Return the index of the first interpolation flag among the labels, as a list of one or none."""
    return [index for index, label in enumerate(labels) if is_interpolation_flag(label)][:1]


def sensors_in_header(notes: Sequence[str], width: int) -> dict[int, str]:
    """Return a label, by column index, for each port that an OpenSignals header sets to neither EEG nor EOG.

    A port whose sensor was not set may hold either, so it is listed only if another port was set to EEG or EOG.
    """
    sensors = _opensignals_sensors(notes)
    if len(sensors) != width:
        return {}
    electrodes = [column for column, sensor in enumerate(sensors) if re.match(r"E[EO]G", sensor)]
    electrodes = electrodes or [column for column, sensor in enumerate(sensors) if sensor == _UNSET_PORT]
    return {column: f"{sensor} sensor" for column, sensor in enumerate(sensors) if sensor and column not in electrodes}


def _opensignals_sensors(notes: Sequence[str]) -> list[str]:
    """Return each column's sensor from an OpenSignals header, or "" for a column that is not an analogue port.

    Several devices write their columns side by side.
    """
    for note in notes:
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            sensors = []
            for device in sorted(json.loads(note.lstrip("# ")).values(), key=lambda each: each.get("position", 0)):
                at_port = dict(zip(device["label"], device["sensor"], strict=True))
                sensors += [str(at_port.get(column, "")).upper() for column in device["column"]]
            return sensors
    return []


def distinct_rows(table: np.ndarray) -> np.ndarray:
    """Return a table (columns, n) without the rows that repeat the one before."""
    same = (table[:, 1:] == table[:, :-1]) | (np.isnan(table[:, 1:]) & np.isnan(table[:, :-1]))
    return table[:, np.r_[True, ~same.all(axis=0)][: table.shape[1]]]


def role_from_values(column: np.ndarray) -> Role:
    """Infer a column's role from its first values (n,), in which NaN marks a cell that holds no number."""
    values = column[np.abs(column) < 1e30]
    if not len(values):
        return "empty"
    steps = np.diff(values)
    nonzero_steps = steps[steps != 0]
    if not len(nonzero_steps):  # An electrode that has come off keeps its place.
        return "electrode" if abs(abs(values[0]) / CYTON_RAIL_UV - 1) < 1e-3 else "constant"
    is_unix_time = values.min() > _MIN_UNIX_TIME and np.mean(steps < 0) < 0.4
    if counter := detect_counter(values):
        is_row_number = counter.step == 1 and not is_unix_time
        return "counter" if counter.modulus or is_row_number else "clock"
    if _mostly_same_step(-nonzero_steps):
        return "counter"
    if is_unix_time or _is_clock(values, nonzero_steps):
        return "clock"
    changing = np.add.reduceat(steps != 0, np.arange(0, len(steps), _SPAN)).max() / min(_SPAN, len(steps))
    is_varied = len(np.unique(values)) >= min(_MIN_LEVELS, len(values) // 2)
    return "electrode" if changing >= _MIN_CHANGING_SHARE and is_varied and 5 * len(values) > len(column) else "marker"


def is_role_certain(role: Role, column: np.ndarray) -> bool:
    """Whether a counter's, clock's or marker's values (n,) could not be an electrode's, even one that is settling."""
    values = column[np.abs(column) < 1e30]
    if role == "marker":
        return bool((values == values.round()).all())
    moves = np.diff(values)
    _, counts = np.unique(np.round(np.log(moves[moves > 0]), 3), return_counts=True)
    # Rounding gives an even clock two sizes of step.
    is_even = np.sort(counts)[-2:].sum() > 0.9 * counts.sum()
    return bool(role == "counter" or values.min() > _MIN_UNIX_TIME or is_even)


def detect_counter(column: np.ndarray) -> Counter | None:
    """Return the counter that a column (n,) holds, or None unless it counts samples or packets in whole numbers.

    The modulus is 0 if it was not seen to wrap.
    """
    values = column[np.abs(column) < 2**52]
    steps = np.diff(values)
    nonzero_steps = steps[steps != 0]
    if not _mostly_same_step(nonzero_steps) or (values != values.round()).any():
        return None
    step, samples = int(np.median(nonzero_steps)), int(np.median(np.diff(np.flatnonzero(steps))))
    if samples > _MAX_PACKET_SAMPLES:
        return None
    span = int(np.ptp(values)) + step
    wraps = np.count_nonzero(nonzero_steps < -span / 2)
    # A single fall may as well be where two files were joined.
    does_wrap = wraps > 1 or (wraps == 1 and span & (span - 1) == 0)
    return Counter(span if does_wrap else 0, step, samples)


def _is_clock(values: np.ndarray, nonzero_steps: np.ndarray) -> bool:
    """Whether the values (n,) rise as a clock's do, evenly or with jitter."""
    is_rare = len(nonzero_steps) * _MAX_PACKET_SAMPLES < len(values)
    # Whole numbers that seldom rise, such as trial numbers, are not a clock.
    if len(nonzero_steps) < 5 or (is_rare and (values == values.round()).all() and np.median(nonzero_steps) < 10):
        return False
    earlier, later = map(np.median, np.array_split(nonzero_steps, 2))
    if (rising := np.mean(nonzero_steps > 0)) > 0.99 and 0.8 < later / earlier < 1.25:
        return not _is_settling(values)
    rises_with_jitter = rising > 0.85 or (len(values) > _SPAN and np.mean(values[8:] > values[:-8]) > 0.99)
    return bool(rises_with_jitter and _has_steady_slope(values))


def _is_settling(values: np.ndarray) -> bool:
    """Whether each sixth of the values rises clearly less than the one before, as a settling electrode does."""
    rises = np.diff(values[:: max(1, (len(values) - 1) // 6)])
    return bool((rises[1:] < 0.995 * rises[:-1]).all())


def _has_steady_slope(values: np.ndarray) -> bool:
    """Whether the values rise at a steady rate. An electrode that has just been put on rises ever more slowly."""
    if (lag := len(values) // 8) < _SPAN:
        return True
    rises = np.sort(np.diff(values[::lag]))
    # Gaps and jumps change the rise of a few eighths. Bursts can change that of each by one step.
    step = np.percentile(np.diff(values)[np.diff(values) > 0], 90)
    return bool((rises[3:] - rises[:-3]).min() <= 0.02 * np.median(rises) + step)


def _mostly_same_step(nonzero_steps: np.ndarray) -> bool:
    if len(nonzero_steps) < _MIN_STEPS or (step := np.median(nonzero_steps)) <= 0:
        return False
    return bool(np.mean(nonzero_steps == step) >= _MIN_EQUAL_STEP_SHARE)


@dataclass(frozen=True)
class Candidates:
    """The columns of a table, among which the electrodes are chosen.

    A label is "" for a column with no name. `guessed` holds the indices of the columns whose role may be wrong.
    """

    labels: Sequence[str]
    roles: Sequence[Role]
    guessed: Collection[int] = ()

    @classmethod
    def infer(cls, labels: Sequence[str], values: np.ndarray, stated: dict[int, Role]) -> "Candidates":
        """Classify the columns by their labels, their first rows (columns, n), and any `stated` roles.

        A name outweighs a guess, so a dead electrode is reported as dead, and one that is settling is not a clock.
        """
        roles, guessed = [], []
        for column, (label, numbers) in enumerate(zip(labels, values, strict=True)):
            by_values, declared = role_from_values(numbers), stated.get(column) or role_from_name(label)
            is_sure = by_values in _NEVER_ELECTRODES and is_role_certain(by_values, numbers)
            is_misnamed = column not in stated and is_sure and by_values != "marker"
            roles.append(declared if declared and not is_misnamed else by_values)
            guessed += [column] * (not declared and not is_sure)
        return cls(labels, roles, guessed)

    def to_columns(self, numbered: Sequence[int]) -> tuple[Column, ...]:
        """Return a `Column` for each candidate. Those in `numbered` get their number for --channels."""
        number = {column: index + 1 for index, column in enumerate(numbered)}
        return tuple(Column(self.labels[c], role, number.get(c)) for c, role in enumerate(self.roles))

    def display_name(self, column: int) -> str:
        return f"{self.labels[column] or f'column {column + 1}'} ({self.roles[column]})"


def select_electrodes(
    candidates: Candidates, numbered: list[int], options: ReadOptions
) -> tuple[list[int], Electrodes]:
    """Choose the electrodes, and return them after the list of columns that their `rows` index.

    `numbered` lists the columns that --channels counts. If a number in --channels points at what can only be a counter,
    a clock or a marker, the numbers count only the electrodes instead, with a warning. Where the role is a guess, the
    user's number stands. Leaving out a column that might be taken for an electrode also gets a warning.
    """
    labels, roles, channels = candidates.labels, candidates.roles, options.channels
    if wrong := [c for c in _requested_columns(numbered, channels) if _is_certain_non_electrode(candidates, c)]:
        log.warning(
            "Column %d is a %s, so --channels counts only the electrodes.", wrong[0] + 1, candidates.roles[wrong[0]]
        )
        numbered = [c for c in numbered if not _is_certain_non_electrode(candidates, c) and roles[c] != "other"]
    requested = _requested_columns(numbered, channels)
    if suspect := [c for c in requested if roles[c] in (*_NEVER_ELECTRODES, "other")]:
        log.warning(
            "Used as --channels asks, though it seems no electrode: %s.",
            ", ".join(map(candidates.display_name, suspect)),
        )
    if not channels and not any(labels[c] for c in numbered if roles[c] == "electrode"):
        channels = _unnamed_electrodes(candidates, numbered)
    # Warn only about columns that could have been taken for electrodes.
    doubtful = [c for c in numbered if roles[c] != "electrode" and (not labels[c] or parse_site(labels[c]).is_known)]
    if left_out := [candidates.display_name(c) for c in doubtful if c not in requested]:
        log.warning("Left out, since their values are no electrode's: %s.", ", ".join(left_out[:16]))
    display_labels = [
        f"({roles[c]})" if labels[c] and roles[c] in ("counter", "clock") else labels[c] for c in numbered
    ]
    return numbered, choose_electrodes(display_labels, channels, options.montage)


def _requested_columns(numbered: Sequence[int], channels: Sequence[str]) -> list[int]:
    """Return the indices of the columns that --channels picks by number."""
    return [numbered[int(n) - 1] for n in channels if n.isdecimal() and len(n) < 9 and 0 < int(n) <= len(numbered)]


def _is_certain_non_electrode(candidates: Candidates, column: int) -> bool:
    return candidates.roles[column] in _NEVER_ELECTRODES and column not in candidates.guessed


def _unnamed_electrodes(candidates: Candidates, numbered: Sequence[int]) -> tuple[str, ...]:
    """Return the --channels numbers of the unnamed electrodes, or none if there are more than four."""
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
