"""Scores from `vigil evaluate`, which shares the folds, uses every core and resumes."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

CACHE = Path(__file__).parents[2] / "build" / "models"
CROSS_SUBJECT = "--protocol cross-subject --causal"
Row = dict[str, Any]


def compare(data: Path, spec: str, protocol: str = CROSS_SUBJECT) -> dict[str, Row]:
    """Evaluate models, and return their result rows by name, with one for ridge.

    `spec` is the models' names joined by commas, and then any flags and NAME=VALUE settings.
    """
    models, *words = spec.split()
    flags = [*protocol.split(), *(f"--set={word}" if "=" in word else word for word in words)]
    print(f"vigil evaluate {data.name} --model {models}", *flags, file=sys.stderr)
    # The comma asks for a comparison even of one model.
    command = [sys.executable, "-m", "vigil", "evaluate", str(data), f"--model={models},", *flags]
    process = subprocess.run([*command, f"--cache={CACHE}", "--json"], stdout=subprocess.PIPE, check=True)
    return {row["model"]: row for row in json.loads(process.stdout)["models"]}


def score_model(data: Path, spec: str, protocol: str = CROSS_SUBJECT) -> str:
    """Evaluate one model, and format its accuracy or its RMSE / COR."""
    return format_score(compare(data, spec, protocol)[spec.split()[0]])


def format_score(row: Row) -> str:
    """Format a row's accuracy, or its RMSE / COR."""
    return f"{row['accuracy']:.3f}" if "accuracy" in row else f"{row['rmse']:.3f} / {row['cor']:.3f}"
