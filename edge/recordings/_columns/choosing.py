"""Choosing electrodes among columns that may also be counters, clocks and markers."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from edge.errors import InputError
from edge.recordings._reading.account import Column, Role
from edge.recordings.recording import ReadOptions
from edge.signal._sites import site_of
from edge.signal.montage import Electrodes, choose_electrodes

_NEVER_ELECTRODES = ("counter", "clock", "marker")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Candidates:
    """Each column's label, which is "" if it has none, and its role."""

    labels: Sequence[str]
    roles: Sequence[Role]

    @classmethod
    def of(cls, labels: Sequence[str], by_values: Sequence[Role], clocks: Collection[int] = ()) -> "Candidates":
        """A dead electrode that has a site's name stays an electrode, so that it is reported as dead."""
        roles = ["clock" if column in clocks else role for column, role in enumerate(by_values)]
        named = [site_of(label).is_known for label in labels]
        keeps = [is_named and role not in ("counter", "clock") for is_named, role in zip(named, roles, strict=True)]
        return cls(labels, ["electrode" if kept else role for kept, role in zip(keeps, roles, strict=True)])

    def described(self, numbered: Sequence[int]) -> tuple[Column, ...]:
        number = {column: index + 1 for index, column in enumerate(numbered)}
        return tuple(Column(self.labels[c], role, number.get(c)) for c, role in enumerate(self.roles))


def choose_among(candidates: Candidates, numbered: list[int], options: ReadOptions) -> tuple[list[int], Electrodes]:
    """`numbered` are the columns that --channels counts. Gives those that the electrodes' rows count, too."""
    labels, roles, channels = candidates.labels, candidates.roles, options.channels
    asked = [numbered[int(n) - 1] for n in channels if n.isdecimal() and len(n) < 9 and 0 < int(n) <= len(numbered)]
    if wrong := [column for column in asked if roles[column] in _NEVER_ELECTRODES]:
        log.warning("Column %d is a %s, so --channels counts only the electrodes.", wrong[0] + 1, roles[wrong[0]])
        numbered = [column for column in numbered if roles[column] not in _NEVER_ELECTRODES]
    if not channels and not any(labels):
        live = [str(index + 1) for index, column in enumerate(numbered) if roles[column] == "electrode"]
        dead = [str(index + 1) for index, column in enumerate(numbered) if roles[column] not in _NEVER_ELECTRODES]
        if not dead:
            raise InputError(
                f"none of its {len(roles)} columns is an electrode, but only {', '.join(sorted(set(roles)))}"
            )
        channels = tuple(live or dead) if len(live or dead) <= 4 else ()
    # Only those that could have been taken for electrodes are worth a word.
    doubtful = [c for c in numbered if roles[c] != "electrode" and (not labels[c] or site_of(labels[c]).is_known)]
    if left_out := [f"{labels[c] or f'column {c + 1}'} ({roles[c]})" for c in doubtful if c not in asked]:
        log.warning("Left out, since their values are no electrode's: %s.", ", ".join(left_out[:16]))
    shown = [f"({roles[c]})" if labels[c] and roles[c] in ("counter", "clock") else labels[c] for c in numbered]
    return numbered, choose_electrodes(shown, channels, options.montage)
