"""Build script of the shipped model: `python -m export.shipped DATA`, where DATA holds the public recordings."""

import logging
import sys
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from edge.bundle import SHIPPED, Bundle, Tracker, write_bundle
from edge.features.recipe import Recipe
from edge.forwarding import to_older
from export.bundling import make_bundle
from train._eyelids.dataset import Examples, make_examples
from train._eyelids.training_data import load_people, load_transition_clips
from train.checkpoint import Checkpoint, examples_of
from train.data.drive import Drive, stacked
from train.data.manifest import Manifest
from train.data.seed_vig import SeedVig
from train.data.splicing import spliced_drives
from train.fitting import Fitted, fit, modalities
from train.folds import subjects
from train.models.default import DEFAULT
from train.models.dnnsn import LINEAR_SETTINGS
from train.models.two_heads import fit_head, two_heads, write_heads
from train.portable import PORTABLE

__all__ = ["fit_both", "load"]

RECIPE = Recipe(PORTABLE)
TRACKER_DRIVES, TRACKER_STEPS, _TEACHERS = 24_000, 14_000, 2
"""Training segments of two minutes, steps for each teacher and for the distilled network, and number of teachers."""
_TRACKER_TRAINING = {
    "data": "Awake recordings with closures staged into them: NeuroTechX's eeg-notebooks, Innopolis University 2017, "
    "van Hees et al. 2018, Schalk et al. 2004, 6661647a77616e/Muse-Dataset, Rockhill et al. 2020, BCI-TIAGo, "
    "pyblinker, Bulling et al. 2011, JohnKurian/Muse-EEG-Concentration-Analysis, Desmondgtx/Muse_EEG and Papakostas "
    "et al. 2017; edges from Jiao et al. and Kelvin9811/EEG-Blink-dataset. Their vibration is simulated",
    "terms": "Several of these state no licence, and one forbids commercial use: for research only",
}


def load(data: Path) -> tuple[list[Drive], list[Drive]]:
    """Load the training drives of the drift head, and those of the closed head."""
    return SeedVig(data / "seed-vig").drives(RECIPE), spliced_drives(
        Manifest(data / "open-closed/manifest.csv"), RECIPE
    )


def fit_both(drift_drives: Sequence[Drive], closed_drives: Sequence[Drive]) -> Fitted:
    """Fit the drift head and the closed head.

    Each head's penalty is picked with the other head in place, so a provisional drift head comes first.
    """
    start = fit_head("drift", *stacked(drift_drives), modalities(RECIPE), **LINEAR_SETTINGS, penalty=0.03)
    with_closed = fit(two_heads(lambda: start), RECIPE, closed_drives)
    return fit(two_heads(lambda: with_closed.weights), RECIPE, drift_drives)


def drift_bundle(drives: Sequence[Drive]) -> Bundle:
    """Fit and export the shipped bundle, without its tracker."""
    data = "SEED-VIG (Zheng and Lu 2017), published features"
    training = {"data": data, "terms": f"SEED-VIG: {SeedVig.terms}", "subjects": len(subjects(drives))}
    return make_bundle(Checkpoint(fit(DEFAULT, RECIPE, drives), RECIPE, examples_of(drives), training))


def train_tracker(examples: Examples) -> Tracker:
    """Train teachers on the examples, distil them into one tracker, and export it."""
    from export.tracker import export_tracker  # Late, as only the tracker needs torch.
    from train._eyelids.checkpoint import TrackerCheckpoint, gate_drives
    from train._eyelids.training import distil, train_network

    training = _TRACKER_TRAINING | {"subjects": len(set(examples.people))}
    teachers = [train_network(examples, TRACKER_STEPS, seed) for seed in range(_TEACHERS)]
    network = distil(examples, teachers, TRACKER_STEPS, seed=_TEACHERS)
    return export_tracker(TrackerCheckpoint(network, gate_drives(examples.inputs), training))


def tracker_examples(data: Path, without: Collection[str] = ()) -> Examples:
    """Synthesise the tracker's training drives, leaving out all signal of the people named in `without`."""
    people = [person for person in load_people(data) if person.name not in without]
    return make_examples(people, load_transition_clips(data), TRACKER_DRIVES)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    threadpool_limits(1)
    folder = Path(sys.argv[1])
    drift_drives, closed_drives = load(folder)
    write_bundle(replace(drift_bundle(drift_drives), tracker=train_tracker(tracker_examples(folder))), SHIPPED)
    write_heads(fit_both(drift_drives, closed_drives).weights)
    print(f"wrote {SHIPPED}")


__getattr__ = to_older(__name__, "bundle_of", "OPEN_CLOSED")
