"""The recipe, which specifies the inputs that a model takes."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from edge.errors import InputError
from edge.features.columns import can_measure
from edge.features.smoothing import make_smoother
from edge.signal.montage import MONTAGES
from edge.waveform.conditioning import SAMPLES
from edge.waveform.spec import Waveform

Source = Literal["signal", "published", "published-causal", "epochs"]
Scale = Literal["linear", "log", "contrast"]
Baseline = Literal["none", "start", "drive"]


@dataclass(frozen=True)
class Feature:
    """A column (see edge.features.columns), smoothed to v and compared with the driver's own baseline b.

    b is 0 (`none`), the mean of the drive's first windows (`start`) or of the drive so far (`drive`), and is kept
    between `at_least` and `at_most`. The feature is v - b (`linear`), log(1 + v) - log(1 + b) (`log`), or
    (v - b) / (v + b) (`contrast`, which no gain changes).
    """

    column: str
    smoothing: str = "mean1"
    scale: Scale = "linear"
    baseline: Baseline = "none"
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        make_smoother(self.smoothing)
        if self.scale not in get_args(Scale) or self.baseline not in get_args(Baseline):
            raise InputError(f"'{self.name}' has a scale or baseline that this Vigil does not know")

    @property
    def modality(self) -> Literal["eog", "eeg"]:
        return "eog" if self.column.startswith("eog.") else "eeg"

    @property
    def name(self) -> str:
        bounds = [f"{sign}{x:g}" for sign, x in ((">=", self.at_least), ("<=", self.at_most)) if x is not None]
        against = "" if self.baseline == "none" else f", {self.baseline}{''.join(bounds)}"
        return f"{self.scale}({self.smoothing}({self.column}){against})"


@dataclass(frozen=True)
class Recipe:
    """A model's inputs: `features` in order, or else a `waveform`.

    `source` says whose numbers they are: `signal` for those of our signal path, `published` for SEED-VIG's tables,
    which look ahead, `published-causal` for those tables unsmoothed, and `epochs` for the bands of an epoch file.
    Only the first can run on a device.
    `eeg_blur` smooths the `published` EEG tables further, by a centred Gaussian with that sigma in windows.
    `start_windows` good windows (two minutes) make the `start` baseline.
    """

    features: tuple[Feature, ...]
    source: Source = "signal"
    eeg_blur: float = 0.0
    start_windows: int = 15
    waveform: Waveform | None = None

    @property
    def names(self) -> list[str]:
        return [self.waveform.name] if self.waveform else [feature.name for feature in self.features]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.waveform.shape if self.waveform else (len(self.features),)

    @property
    def width(self) -> int:
        """Number of values that a window gives. They travel flat, whatever their shape."""
        return math.prod(self.shape)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(feature.column for feature in self.features))

    @property
    def looks_ahead(self) -> bool:
        return self.source == "published"

    def montages(self) -> list[str]:
        """Names of the montages on which the signal path gives every input."""
        if waveform := self.waveform:
            return [name for name, m in MONTAGES.items() if m.picks(waveform.channels) and waveform.samples <= SAMPLES]
        return [
            name
            for name, montage in MONTAGES.items()
            if self.source == "signal" and all(can_measure(column, len(montage.forehead)) for column in self.columns)
        ]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Recipe":
        features = tuple(Feature(**feature) for feature in fields["features"])
        waveform = Waveform(**fields["waveform"]) if fields.get("waveform") else None
        return cls(**{**fields, "features": features, "waveform": waveform})
