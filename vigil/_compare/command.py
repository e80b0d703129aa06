"""Table, JSON, CSV and report of `vigil evaluate` with several models."""

import argparse
import os
from pathlib import Path
from typing import Any

from edge.files import csv_text, write_whole
from train.data.loading import open_data
from train.protocols import ADAPTED, TARGET_SHARE
from train.scores import score
from vigil._compare.comparison import BASELINE, Benchmark, Comparison, Result
from vigil._compare.paired import difference_in_words, paired_difference
from vigil._compare.plan import ModelRequest
from vigil.output import print_json, printable
from vigil.report import page
from vigil.scoring.many import cores

_MEASURES = {"accuracy": "Accuracy", "rmse": "RMSE", "cor": "COR"}


def compare(args: argparse.Namespace, inputs_on_published: str) -> int:
    """Compare the models of `--model`. Return the exit code, which is 1 if one that was named has no result."""
    names = [name.strip() for name in args.model.split(",") if name.strip()]
    data, cache = open_data(args.data, args.raw), getattr(args, "cache", None)
    benchmark = Benchmark(
        data, args.protocol, ModelRequest(args.inputs, args.features, args.causal, inputs_on_published)
    )
    folder = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vigil", "folds")
    workers = max(1, int(getattr(args, "jobs", None) or cores()))
    comparison = benchmark.compare(names, args.set, folder, workers, keep=bool(cache))

    rows = [_row(result, comparison) for result in comparison.results]
    rows.sort(key=lambda row: row["rmse"] if "rmse" in row else -row["accuracy"])
    title, table, notes = f"{args.protocol}, on {data.name}", _table(rows), _notes(comparison)
    if args.json:
        metadata = {"protocol": args.protocol, "data": data.name, "baseline": BASELINE}
        print_json({**metadata, "models": rows, "left_out": comparison.left_out})
    else:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = (
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table
        )
        print(*map(printable, [title, *lines, *notes]), sep="\n")
    if args.predictions:
        write_whole(args.predictions, _predictions_csv(comparison).encode())
    if args.report:
        write_whole(args.report, _report(title, table, notes, rows))
    return int(bool(set(names) & set(comparison.left_out)))


def _row(result: Result, comparison: Comparison) -> dict[str, Any]:
    """Return one model's JSON object: its scores as in `evaluate --json`, and its difference from the baseline."""
    plan = result.plan
    baseline = comparison.baselines[result.protocol]
    against = None if plan.model == BASELINE else paired_difference(result.predicted, baseline.predicted)
    return {
        "model": plan.model,
        "inputs": plan.inputs,
        "features": plan.features,
        "settings": plan.settings,
        "uses_target_labels": result.protocol in (ADAPTED, "within"),
        "looks_ahead": plan.looks_ahead,
        **score(result.drives, result.predictions),
        "against_baseline": against,
    }


def _table(rows: list[dict[str, Any]]) -> list[list[str]]:
    """Return the cells of the comparison table, with the header as the first row."""
    measures = [measure for measure in _MEASURES if measure in rows[0]]
    difference_header = f"{_MEASURES[measures[0]]} less {BASELINE}'s (95% interval)"
    table = [["Model", "Inputs", "Looks ahead", *(_MEASURES[measure] for measure in measures), difference_header]]
    for row in rows:
        name = " ".join([row["model"], *(f"{name}={value}" for name, value in row["settings"].items())])
        figures = ["none" if row.get(measure) is None else f"{row[measure]:.3f}" for measure in measures]
        looks_ahead = "yes" if row["looks_ahead"] else "no"
        table.append([name, row["inputs"], looks_ahead, *figures, _difference_cell(row["against_baseline"])])
    return table


def _difference_cell(difference: dict[str, Any] | None) -> str:
    return difference_in_words(difference) if difference else "baseline"


def _notes(comparison: Comparison) -> list[str]:
    notes = ["Differences are paired by person. One whose interval holds 0 may be chance."]
    notes += [
        f"{result.plan.model} is given the labels of the first {TARGET_SHARE:.0%} of each held-out drive, and is "
        f"tested on later windows. Its difference is from a {BASELINE} that is given the same."
        for result in comparison.results
        if result.protocol == ADAPTED
    ]
    return notes + [f"{name} is left out: {reason}" for name, reason in comparison.left_out.items()]


def _predictions_csv(comparison: Comparison) -> str:
    rows = (
        (result.plan.model, drive.name, *row)
        for result in comparison.results
        for drive, predicted in zip(result.drives, result.predictions, strict=True)
        for row in zip(drive.index, drive.labels, predicted, strict=True)
    )
    return csv_text(["model", "drive", "index", "label", "prediction"], rows)


def _report(title: str, table: list[list[str]], notes: list[str], rows: list[dict[str, Any]]) -> bytes:
    key, unit, measure = ("subjects", "subject", "accuracy") if "subjects" in rows[0] else ("drives", "drive", "rmse")
    figures = [{entry[unit]: entry[measure] for entry in row.get(key, [])} for row in rows]
    names = dict.fromkeys(name for by_name in figures for name in by_name)
    header = [unit.capitalize(), *(row["model"] for row in rows)]
    breakdown = page.table(header, ([name, *(by_name.get(name) for by_name in figures)] for name in names))
    parts = [
        page.paragraph(title),
        page.section("Scores", [page.table(table[0], table[1:]), *map(page.paragraph, notes)]),
        page.section(f"{_MEASURES[measure]} for each {unit}", [breakdown]),
    ]
    return page.page("Vigil: comparison of models", parts)
