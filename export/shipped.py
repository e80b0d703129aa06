"""Rebuilds the shipped model: `python -m export.shipped DATA`, where DATA holds seed-vig/ and open-closed/."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from edge.bundle import SHIPPED, Bundle, write_bundle
from edge.features.recipe import Recipe
from export.bundling import make_bundle
from train.checkpoint import Checkpoint, examples_of
from train.data.drive import Drive, stacked
from train.data.manifest import Manifest
from train.data.seed_vig import SeedVig
from train.data.splicing import spliced_drives
from train.fitting import Fitted, fit, modalities
from train.folds import subjects
from train.models.dnnsn import DNNSN
from train.models.two_heads import fit_head, two_heads, write_heads
from train.portable import PORTABLE

RECIPE = Recipe(PORTABLE)
OPEN_CLOSED = "Eyes open and closed while awake (Innopolis University 2017, Luab/EEGDataset)"


def load(data: Path) -> tuple[list[Drive], list[Drive]]:
    """The drives for the drift head, and those for the closed head."""
    return SeedVig(data / "seed-vig").drives(RECIPE), spliced_drives(
        Manifest(data / "open-closed/manifest.csv"), RECIPE
    )


def fit_both(drift_drives: Sequence[Drive], closed_drives: Sequence[Drive]) -> Fitted:
    """Each head's penalty is picked with the other head in place, so a first drift head gets things started."""
    start = fit_head("drift", *stacked(drift_drives), modalities(RECIPE), **DNNSN.settings, penalty=0.03)
    with_closed = fit(two_heads(lambda: start), RECIPE, closed_drives)
    return fit(two_heads(lambda: with_closed.weights), RECIPE, drift_drives)


def bundle_of(fitted: Fitted, drift_drives: Sequence[Drive], closed_drives: Sequence[Drive]) -> Bundle:
    training = {
        "data": f"SEED-VIG (Zheng and Lu 2017), published features; {OPEN_CLOSED}",
        "terms": f"SEED-VIG: {SeedVig.terms}. Eyes open and closed: no licence is known",
        "subjects": len(subjects(drift_drives)) + len(subjects(closed_drives)),
    }
    return make_bundle(Checkpoint(fitted, RECIPE, examples_of(drift_drives, closed_drives), training))


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    threadpool_limits(1)
    drives = load(Path(sys.argv[1]))
    model = fit_both(*drives)
    write_bundle(bundle_of(model, *drives), SHIPPED)
    write_heads(model.weights)
    print(f"wrote {SHIPPED}")
