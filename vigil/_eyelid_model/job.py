"""From the flags to the recordings and settings with which a tracker is trained."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from types import SimpleNamespace
from typing import Any

from edge.bundle import read_bundle
from edge.errors import InputError
from export.tracker import weights_in
from train._eyelids.checkpoint import TrackerCheckpoint, gate_drives
from train._eyelids.marked import Marked, load_marked
from train._eyelids.own_tracker import Settings, train_own
from train.data.loading import open_data
from train.data.manifest import Manifest
from train.settings import parse_settings
from vigil._eyelid_model import NAME

_OTHER_MODELS_FLAGS = ("features", "inputs", "raw", "target")


@dataclass(frozen=True)
class Job:
    manifest: Manifest
    recordings: list[Marked]
    settings: Settings

    def fit(self, recordings: Sequence[Marked]) -> TrackerCheckpoint:
        """One that starts from the shipped weights names their data and terms too."""
        training: dict[str, Any] = {
            "data": self.manifest.name,
            "terms": self.manifest.terms,
            "subjects": len({marked.subject for marked in recordings}),
            "closures": sum(len(marked.marks.closed) for marked in recordings),
            "settings": asdict(self.settings) | {"steps": self.settings.steps_taken},
        }
        if shipped := read_bundle().tracker if self.settings.start == "shipped" else None:
            training["also_trained_on"] = f"{shipped.training['data']}. {shipped.training['terms']}"
        network, examples = train_own(recordings, self.settings, weights_in(shipped) if shipped else None)
        return TrackerCheckpoint(network, gate_drives(examples.inputs), training)


def prepare(args: argparse.Namespace) -> Job:
    if given := [flag for flag in _OTHER_MODELS_FLAGS if getattr(args, flag, None)]:
        raise InputError(f"{NAME} has inputs of its own: leave out --{given[0]}")
    model: Any = SimpleNamespace(
        name=NAME, settings=asdict(Settings()), grid={}, choices={"start": ("shipped", "random")}
    )
    settings = Settings(**parse_settings(model, args.set))
    if not isinstance(manifest := open_data(args.data), Manifest):
        raise InputError(f"{NAME} learns from raw recordings with marked closures: give a manifest of them")
    manifest.terms = getattr(args, "terms", None) or manifest.terms
    return Job(manifest, load_marked(manifest), settings)
