"""Paired difference between two sets of predictions for the same people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from train.data.drive import Drive
from train.scores import score

Predicted = Sequence[tuple[Drive, np.ndarray]]
"""Drives, each with a prediction (n,) for its windows."""


def paired_difference(predicted: Predicted, baseline: Predicted) -> dict[str, Any]:
    """Return the mean over people of the score minus the baseline's, with Student's 95% interval.

    Only windows that both have count. One person's drives are not independent, so each person counts once.
    """
    from scipy.stats import t as student  # Late, so that `validate` needs it only to compare.

    ours, theirs = (
        _scores_by_person(_common_windows(one, other)) for one, other in ((predicted, baseline), (baseline, predicted))
    )
    differences = np.array([ours[1][person] - theirs[1][person] for person in ours[1]])
    mean, interval = float(differences.mean()), None
    if (count := len(differences)) > 1:
        half = float(student.ppf(0.975, count - 1) * differences.std(ddof=1) / np.sqrt(count))
        interval = [mean - half, mean + half]
    return {"measure": ours[0], "difference": mean, "interval_95": interval, "people": count}


def difference_in_words(difference: dict[str, Any]) -> str:
    interval = "{:+.3f} to {:+.3f}".format(*difference["interval_95"]) if difference["interval_95"] else "one person"
    return f"{difference['difference']:+.3f} ({interval})"


def _common_windows(predicted: Predicted, other: Predicted) -> Predicted:
    """Return `predicted`, restricted to the windows that `other` has too."""
    other_index = {drive.name: drive.index for drive, _ in other}
    masks = ((drive, values, np.isin(drive.index, other_index.get(drive.name, []))) for drive, values in predicted)
    return [(drive.part(both), values[both]) for drive, values, both in masks if both.any()]


def _scores_by_person(predicted: Predicted) -> tuple[str, dict[str, float]]:
    """Return the name of the measure, "accuracy" or "rmse", and its value for each person."""
    drives = [drive for drive, _ in predicted]
    scores = score(drives, [values for _, values in predicted])
    if "subjects" in scores:
        return "accuracy", {row["subject"]: row["accuracy"] for row in scores["subjects"]}
    errors: dict[str, list[float]] = {}
    for drive, row in zip(drives, scores["drives"], strict=True):
        errors.setdefault(drive.subject, []).append(row["rmse"])
    return "rmse", {person: float(np.mean(drive_errors)) for person, drive_errors in errors.items()}
