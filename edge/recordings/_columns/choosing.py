"""Choosing electrodes among columns that may also be counters, clocks, markers and other sensors."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.recordings._columns.by_name import role_named
from edge.recordings._columns.by_values import is_beyond_doubt, role_of
from edge.recordings._reading.account import Column, Role
from edge.recordings.recording import ReadOptions
from edge.signal._channels.sites import site_of
from edge.signal.montage import Electrodes, choose_electrodes

_NEVER_ELECTRODES = ("counter", "clock", "marker")

log = logging.getLogger(__name__)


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
            by_values, said = role_of(numbers), stated.get(column) or role_named(label)
            is_sure = by_values in _NEVER_ELECTRODES and is_beyond_doubt(by_values, numbers)
            is_misnamed = column not in stated and is_sure and by_values != "marker"
            roles.append(said if said and not is_misnamed else by_values)
            guessed += [column] * (not said and not is_sure)
        return cls(labels, roles, guessed)

    def described(self, numbered: Sequence[int]) -> tuple[Column, ...]:
        number = {column: index + 1 for index, column in enumerate(numbered)}
        return tuple(Column(self.labels[c], role, number.get(c)) for c, role in enumerate(self.roles))

    def name(self, column: int) -> str:
        return f"{self.labels[column] or f'column {column + 1}'} ({self.roles[column]})"


def choose_among(candidates: Candidates, numbered: list[int], options: ReadOptions) -> tuple[list[int], Electrodes]:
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
    doubtful = [c for c in numbered if roles[c] != "electrode" and (not labels[c] or site_of(labels[c]).is_known)]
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
