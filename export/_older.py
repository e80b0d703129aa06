"""Released names that something else has replaced. Each is reached from its old path, and Vigil uses none of them."""

from collections.abc import Sequence

from edge.bundle import Bundle
from export.bundling import make_bundle
from export.shipped import RECIPE
from train.checkpoint import Checkpoint, examples_of
from train.data.drive import Drive
from train.data.seed_vig import SeedVig
from train.fitting import Fitted
from train.folds import subjects

OPEN_CLOSED = "Eyes open and closed while awake (Innopolis University 2017, Luab/EEGDataset)"


def bundle_of(fitted: Fitted, drift_drives: Sequence[Drive], closed_drives: Sequence[Drive]) -> Bundle:
    """Build the bundle of the two heads that `fit_both` fitted."""
    training = {
        "data": f"SEED-VIG (Zheng and Lu 2017), published features; {OPEN_CLOSED}",
        "terms": f"SEED-VIG: {SeedVig.terms}. Eyes open and closed: no licence is known",
        "subjects": len(subjects(drift_drives)) + len(subjects(closed_drives)),
    }
    return make_bundle(Checkpoint(fitted, RECIPE, examples_of(drift_drives, closed_drives), training))
