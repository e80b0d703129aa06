"""Scores from `vigil evaluate`, which shares the folds, uses every core and resumes."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

SAVED = Path(__file__).parents[2] / "build" / "models"
ACROSS = "--protocol cross-subject --causal"
Row = dict[str, Any]


def compare(data: Path, form: str, protocol: str = ACROSS) -> dict[str, Row]:
    """Rows by model, ridge's too. `form` is the models' names with commas, then any flags and NAME=VALUE settings."""
    models, *words = form.split()
    flags = [*protocol.split(), *(f"--set={word}" if "=" in word else word for word in words)]
    print(f"vigil evaluate {data.name} --model {models}", *flags, file=sys.stderr)
    # The comma asks for a comparison even of one model.
    command = [sys.executable, "-m", "vigil", "evaluate", str(data), f"--model={models},", *flags]
    done = subprocess.run([*command, f"--cache={SAVED}", "--json"], stdout=subprocess.PIPE, check=True)
    return {row["model"]: row for row in json.loads(done.stdout)["models"]}


def scored(data: Path, form: str, protocol: str = ACROSS) -> str:
    """One model's accuracy, or its RMSE / COR."""
    return brief(compare(data, form, protocol)[form.split()[0]])


def brief(row: Row) -> str:
    return f"{row['accuracy']:.3f}" if "accuracy" in row else f"{row['rmse']:.3f} / {row['cor']:.3f}"
