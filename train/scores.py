"""Scores against labels, and the table of predictions behind them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.files import csv_text
from edge.metrics import cor, rmse
from train.data.drive import Drive, stacked
from train.models.maths import is_two_class


def score(drives: Sequence[Drive], predictions: Sequence[np.ndarray]) -> dict[str, Any]:
    """Return `rmse` and `cor` per drive with their means, or for labels of only 0 and 1 `accuracy` per person."""
    pairs = list(zip(drives, predictions, strict=True))
    counts = {"windows": sum(len(d.labels) for d in drives), "windows_left_out": sum(d.left_out for d in drives)}
    rows: list[dict[str, Any]]
    if is_two_class(stacked(drives)[1]):
        correct: dict[str, list[bool]] = {}
        for drive, predicted in pairs:
            correct.setdefault(drive.subject, []).extend((predicted > 0.5) == (drive.labels == 1))
        rows = [{"subject": subject, "accuracy": float(np.mean(hits))} for subject, hits in correct.items()]
        return _mean_and_std(rows, "accuracy") | counts | {"subjects": rows}
    rows = [{"drive": d.name, "rmse": rmse(d.labels, p), "cor": cor(d.labels, p)} for d, p in pairs]
    return _mean_and_std(rows, "rmse") | _mean_and_std(rows, "cor") | counts | {"drives": rows}


def _mean_and_std(rows: Sequence[dict[str, Any]], measure: str) -> dict[str, Any]:
    values = [row[measure] for row in rows if row[measure] is not None]
    if not values:
        return {measure: None, f"{measure}_std": None}
    return {measure: float(np.mean(values)), f"{measure}_std": float(np.std(values))}


def describe(scores: dict[str, Any]) -> str:
    """Format scores as one line, such as 'RMSE 0.091 (sd 0.020), COR 0.874 (sd 0.110) over 23 drives'."""
    names = {"rmse": "RMSE", "cor": "COR", "accuracy": "accuracy"}
    parts = [
        f"{n} {scores[m]:.3f} (sd {scores[f'{m}_std']:.3f})" for m, n in names.items() if scores.get(m) is not None
    ]
    unit = "drives" if "drives" in scores else "subjects"
    return f"{', '.join(parts)} over {len(scores[unit])} {unit}"


def predictions_csv(drives: Sequence[Drive], predictions: Sequence[np.ndarray]) -> str:
    rows = (
        (drive.name, *row)
        for drive, predicted in zip(drives, predictions, strict=True)
        for row in zip(drive.index, drive.labels, predicted, strict=True)
    )
    return csv_text(["drive", "index", "label", "prediction"], rows)
