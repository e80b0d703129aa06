"""Plot of the scores' spread across drives, and of three drives under the shipped recipe."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.seed_vig import SETTINGS, SHIPPED


def plot(results: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    grid = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    shown = {name: results[f"--model dnnsn {flags}"] for name, flags, *_ in SETTINGS}
    shown["shipped recipe, causal"] = results[SHIPPED]
    for axes, measure in zip(top.subplots(1, 2, sharey=True), ("rmse", "cor"), strict=True):
        for row, result in enumerate(shown.values()):
            values = [drive[measure] for drive in result["drives"]]
            axes.plot(values, -row + np.linspace(-0.15, 0.15, len(values)), ".", color="tab:blue", alpha=0.6)
            axes.plot(result[measure], -row, "|", color="black", markersize=20)
        axes.set_yticks(-np.arange(len(shown)), list(shown))
        axes.set_xlabel(f"{measure.upper()} of each drive, and the mean")

    ranked = sorted(results[SHIPPED]["drives"], key=lambda drive: drive["rmse"])
    picks = {"best": ranked[0], "median": ranked[len(ranked) // 2], "worst": ranked[-1]}
    bottom.suptitle("The shipped recipe on drivers it has not seen: eye tracker in black, Vigil in orange")
    for axes, (rank, drive) in zip(bottom.subplots(1, 3, sharey=True), picks.items(), strict=True):
        labels, predictions = results[SHIPPED]["series"][drive["drive"]]
        minutes = np.arange(1, len(labels) + 1) * 8 / 60
        axes.plot(minutes, predictions, color="tab:orange", linewidth=0.7)
        axes.plot(minutes, labels, color="black", linewidth=1)
        axes.set(title=f"{rank}: RMSE {drive['rmse']:.2f}", xlabel="minutes", ylabel="PERCLOS", ylim=(0, 1.02))
    figure.savefig(path, dpi=90)
