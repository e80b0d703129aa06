"""Scores on SEED-VIG, through `vigil evaluate`."""

import csv
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.common import table

PAPER_FORM = "--model dnnsn --inputs paper --set fusion=pooled --set update=printed"
SHIPPED = "--model default --protocol cross-subject --causal"
# Name, flags, and the published score.
SETTINGS = [
    ("within, EOG", "--protocol within --features eog", "0.110 / 0.785 [1]"),
    ("within, EEG", "--protocol within --features eeg", "0.118 / 0.736 [1]"),
    ("within, fusion", "--protocol within", "0.08 / 0.86 [1]"),
    ("cross-subject, fusion", "--protocol cross-subject", "0.143 / 0.84 [2]"),
    ("cross-subject, fusion, causal", "--protocol cross-subject --causal", "0.163 / 0.76 [3]"),
]
BASELINES = ("ridge", "svr", "elm")
BASELINE_SETTINGS = (SETTINGS[2],)
"""The one setting in which the baselines are scored here. docs/models.md has their cross-subject scores."""


def evaluate_all(folder: Path) -> dict[str, Any]:
    """Run every evaluation, and return the results by their flags.

    Each result also has `series`: the labels and predictions (2, windows) by drive name.
    """
    jobs = [f"{model} {flags}" for model in ("--model dnnsn", PAPER_FORM) for _, flags, *_ in SETTINGS]
    jobs += [SHIPPED, *(f"--model {name} {flags}" for name in BASELINES for _, flags, *_ in BASELINE_SETTINGS)]
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(jobs, pool.map(lambda flags: _evaluate(folder, flags), jobs), strict=True))


def _evaluate(folder: Path, flags: str) -> dict[str, Any]:
    print(f"vigil evaluate {flags}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "predictions.csv"
        command = [sys.executable, "-m", "vigil", "evaluate", str(folder), *flags.split(), "--predictions", str(path)]
        result = json.loads(subprocess.run([*command, "--json"], capture_output=True, check=True).stdout)
        series: dict[str, list[tuple[float, float]]] = {}
        for row in csv.DictReader(path.read_text().splitlines()):
            series.setdefault(row["drive"], []).append((float(row["label"]), float(row["prediction"])))
    return {**result, "series": {name: np.array(pairs).T for name, pairs in series.items()}}


def sections(results: dict[str, Any]) -> dict[str, str]:
    def row(name: str, result: dict[str, Any], paper_form: str, published: str) -> list[str]:
        spread = f"{result['rmse_std']:.3f} / {result['cor_std']:.3f}"
        return [
            name,
            "yes" if result["looks_ahead"] else "no",
            f"**{_format_scores(result)}**",
            spread,
            paper_form,
            published,
        ]

    rows = [
        row(name, results[f"--model dnnsn {flags}"], _format_scores(results[f"{PAPER_FORM} {flags}"]), published)
        for name, flags, published in SETTINGS
    ]
    rows.append(row("shipped recipe, cross-subject, causal", results[SHIPPED], "", ""))
    labels, predictions = np.hstack(list(results[SHIPPED]["series"].values()))
    header = ["Setting", "Looks ahead", "Vigil", "sd across drives", "The paper's form", "Published"]
    return {
        "seed_vig": table(header, rows),
        "baselines": "{}, {} and {}".format(
            *(_format_scores(results[f"--model {m} {flags}"]) for _, flags, *_ in BASELINE_SETTINGS for m in BASELINES)
        ),
        "drowsy_as_awake": f"{np.mean(predictions[labels > 0.7] <= 0.35):.1%}",
        "tired_as_awake": f"{np.mean(predictions[(labels > 0.35) & (labels <= 0.7)] <= 0.35):.1%}",
        "awake_as_drowsy": f"{np.mean(predictions[labels <= 0.35] > 0.7):.1%}",
        "awake_as_tired": f"{np.mean((predictions[labels <= 0.35] > 0.35) & (predictions[labels <= 0.35] <= 0.7)):.1%}",
    }


def _format_scores(result: dict[str, Any]) -> str:
    return f"{result['rmse']:.3f} / {result['cor']:.3f}"
