"""A driver profile: what `vigil calibrate` learnt of one person. docs/formats.md describes the file."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from edge._eyelids import blinks, driver_profile
from edge._eyelids.templates import detrend
from edge.archive import check_format, damage_named
from edge.errors import InputError
from edge.files import open_text, write_whole
from edge.records import AWAKE_UP_TO
from edge.signal.montage import MONTAGES

FORMAT_VERSION = 3
MAX_BYTES = 2**20
MAX_LOWERING = 0.25
"""The most by which a profile may lower an estimate, so that drowsy never becomes awake. It may raise one freely."""


@dataclass(frozen=True)
class Correction:
    """A personal correction to the output p of the bundle whose fingerprint is `model`.

    It adds `weights` . (inputs, p) + `offset`, then multiplies whatever lies above awake by `stretch`.
    """

    model: str
    weights: tuple[float, ...] = ()
    offset: float = 0.0
    stretch: float = 1.0

    def __call__(self, inputs: np.ndarray, perclos: np.ndarray) -> np.ndarray:
        """Return the corrected `perclos` (n,), given the model's `inputs` (n, features)."""
        linear = np.column_stack([inputs, perclos]) @ self.weights if self.weights else 0.0
        moved = perclos + np.maximum(linear + self.offset, -MAX_LOWERING)
        return np.asarray(moved + (self.stretch - 1) * np.maximum(moved - AWAKE_UP_TO, 0)).clip(0, 1)


@dataclass(frozen=True)
class Profile:
    """One driver's calibration.

    `blink_uv` is the usual blink, with its sign. `baseline` holds the alert driver's values by column.

    A fit test also gives the `montage` that it was done on, and `closing_uv`: vertical EOG around the driver's usual
    closing, every 32 ms, if their closings were similar. `answer_uv` is likewise the blink that answered its checks.
    """

    blink_uv: float | None = None
    baseline: dict[str, float] = field(default_factory=dict)
    correction: Correction | None = None
    montage: str | None = None
    closing_uv: tuple[float, ...] = ()
    answer_uv: tuple[float, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """Hash of the contents, as 16 hex digits. Fields that are not set do not count, so new ones change nothing."""
        fields = {name: value for name, value in asdict(self).items() if value}
        as_floats = json.loads(json.dumps(fields), parse_int=float)
        return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()[:16]


def write_profile(profile: Profile, path: Path) -> None:
    fields = {"format": "vigil-profile", "format_version": FORMAT_VERSION, **asdict(profile)}
    write_whole(path, json.dumps(fields, indent=1, allow_nan=False).encode())


def read_profile(path: str | Path) -> Profile:
    path = Path(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the {MAX_BYTES >> 20} MiB that a profile may be")
    with open_text(path) as file, damage_named(path, "profile"):
        fields = json.load(file)
        check_format(fields, path, "profile", FORMAT_VERSION)
        correction = None
        if stored := fields["correction"]:
            weights = tuple(map(_finite, stored["weights"]))
            correction = Correction(stored["model"], weights, _finite(stored["offset"]), _finite(stored["stretch"]))
            if correction.stretch < 1:
                raise ValueError("its stretch is under 1")
        blink = _finite(fields["blink_uv"]) if fields["blink_uv"] else None
        baseline = {column: _finite(value) for column, value in fields["baseline"].items()}
        if fields["format_version"] < 2:
            return Profile(blink, baseline, correction)
        if (montage := fields["montage"]) is not None and montage not in MONTAGES:
            raise ValueError("its montage is unknown")
        closing = _read_template("closing", fields["closing_uv"], driver_profile.POINTS)
        answer = _read_template("answer", fields["answer_uv"], blinks.POINTS) if fields["format_version"] >= 3 else ()
        return Profile(blink, baseline, correction, montage, closing, answer)


def _read_template(name: str, stored: list[float], points: int) -> tuple[float, ...]:
    levels = tuple(map(_finite, stored))
    if levels and (len(levels) != points or not 0.1 < np.ptp(detrend(np.array(levels))) < 1e6):
        raise ValueError(f"its {name} is not {points} levels with an edge in them")
    return levels


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a usable number")
    return float(value)
