"""vigil validate

What a bundle costs on this machine: each graph's size and time, and the whole pipeline's share of a core.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import SHIPPED, Bundle, Graph, read_bundle
from edge.errors import InputError
from edge.files import check_all_writable, csv_text, write_whole
from edge.pipeline import Pipeline, PipelineSettings
from edge.runtimes import default_runtime, installed_module, missing_runtime
from edge.signal.montage import MONTAGES, Electrodes
from edge.simulation import simulate
from edge.validation import GraphCheck, check_bundle, check_tracker, load_on, runnable_graphs
from vigil._alert_scores import describe_alert_scores
from vigil._validation import DataValidation, comparison_rows, comparison_verdict, validate_on_data
from vigil.flags import (
    add_providers_flag,
    add_recording_flags,
    add_report_flag,
    add_sensitivity_flag,
    pipeline_settings,
)
from vigil.output import complain, print_json, printable
from vigil.report import page
from vigil.report.commands import validate_page
from vigil.report.drives import DriveRow, overview

__all__ = ["configure", "main"]

_RUNS = 32
_RATE, _SECONDS, _WARM_UP_SECONDS = 250, 64, 16
_CHUNK_SECONDS = 0.4
"""A live device pushes its samples about this often."""


def graph_cost(graph: Graph, inputs: np.ndarray, providers: Sequence[str]) -> dict[str, Any]:
    """Its `bytes`, and the median `ms` of one run on a row of `inputs` (n, width)."""
    runner, times = load_on(graph, inputs.shape[1], providers), []
    for row in inputs[:_RUNS]:
        start = time.perf_counter()
        runner.outputs(row)
        times.append(time.perf_counter() - start)
    return {"bytes": len(graph.content), "ms": round(1000 * statistics.median(times), 4)}


def pipeline_cost(settings: PipelineSettings) -> dict[str, Any] | None:
    """The `core_share` from samples to alerts, on simulated signal. None for a model that no headset can feed."""
    bundle = settings.model
    if not bundle.montages:
        return None
    montage = MONTAGES["paper" if "paper" in bundle.montages else bundle.montages[0]]
    rows = tuple(range(montage.size))
    pipeline = Pipeline(settings, _RATE, Electrodes(montage, rows, tuple(f"channel {row + 1}" for row in rows)))
    samples = simulate(np.zeros(_WARM_UP_SECONDS + _SECONDS), _RATE)[: montage.size]
    first, rest = np.split(samples, [_WARM_UP_SECONDS * _RATE], axis=1)
    pipeline.push(first)
    start = time.process_time()
    for chunk in np.split(rest, round(_SECONDS / _CHUNK_SECONDS), axis=1):
        pipeline.push(chunk)
    share = (time.process_time() - start) / _SECONDS
    graph = bundle.graph(settings.runtime or default_runtime(bundle.runtimes, settings.providers), settings.precision)
    return {"core_share": round(share, 6), "runtime": graph.runtime, "precision": graph.precision}


def describe_cost(cost: dict[str, Any]) -> str:
    return f"{cost['bytes'] / 1024:,.1f} KiB, {cost['ms']:.3f} ms"


def describe_cpu_share(cost: dict[str, Any]) -> str:
    return (
        f"The pipeline takes {cost['core_share']:.2%} of a core here, with {cost['runtime']} {cost['precision']} "
        "on simulated signal. Reading a headset and the outputs add to that."
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundle", nargs="?", default=SHIPPED, metavar="M.vigil", help="Give a bundle. The default is the shipped one."
    )
    parser.add_argument(
        "--data",
        type=Path,
        help="Score Vigil on a recording, a folder of marked ones, or data that `vigil train` takes.",
    )
    parser.add_argument("--against", type=Path, metavar="OTHER.vigil", help="Score this bundle too, side by side.")
    parser.add_argument("--raw", action="store_true", help="Compute the features from SEED-VIG's Raw_Data folder.")
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="Score the alerts with this config's settings."
    )
    parser.add_argument("--profile", help="Use this profile from `vigil calibrate`.")
    add_sensitivity_flag(parser)
    add_providers_flag(parser)
    parser.add_argument("--csv", type=Path, metavar="OUT.csv", help="Write a row for each recording.")
    add_report_flag(parser)
    add_recording_flags(parser)


def main(args: argparse.Namespace) -> int:
    args = argparse.Namespace(**dict.fromkeys(("against", "csv", "profile")) | vars(args))  # Older programs give none.
    if not args.data and (flag := next((name for name in ("labels", "against", "csv") if getattr(args, name)), None)):
        raise InputError(f"--{flag} goes with recordings: give them as --data")
    inputs = [
        Path(name) for name in (args.bundle, args.against, args.data, args.labels, args.config, args.profile) if name
    ]
    check_all_writable([args.report, args.csv], inputs)
    bundle = read_bundle(args.bundle)
    settings = pipeline_settings(args, bundle)
    checks, tracker_checks = check_bundle(bundle, args.providers), check_tracker(bundle, args.providers)
    passed = all(check.passed for check in (*checks, *tracker_checks))
    costs, tracker_costs = _costs(bundle, args.providers)
    share = pipeline_cost(replace(settings, profile=None)) if passed else None
    on_data = (
        validate_on_data(settings, args)
        if args.data and passed
        else DataValidation([{}] * len(checks), [""] * len(checks))
    )
    status = max([0 if passed else 1, *map(complain, on_data.errors)])

    if args.csv and (rows := on_data.recordings):
        write_whole(
            args.csv, csv_text(list(rows[0]), [list(row.values()) for row in rows]).encode(errors="backslashreplace")
        )
    if args.report:
        write_whole(args.report, _report(bundle, args, checks, on_data, share))
    skipped = [graph for graph in bundle.graphs if graph not in runnable_graphs(bundle)]
    if args.json:
        result = {
            "passed": passed,
            "file": str(args.bundle),
            "fingerprint": bundle.full_fingerprint,
            "looks_ahead": bundle.recipe.looks_ahead,
            "graphs": [
                asdict(check) | cost | fields for check, cost, fields in zip(checks, costs, on_data.fields, strict=True)
            ],
            "skipped": [{"runtime": graph.runtime, "precision": graph.precision} for graph in skipped],
            "tracker": [asdict(check) | cost for check, cost in zip(tracker_checks, tracker_costs, strict=True)],
            "pipeline": share,
            "alerts": on_data.alerts,
            "warnings": on_data.warnings,
            "recordings": on_data.recordings,
        }
        print_json(result | ({"against": on_data.against} if on_data.against else {}))
        return status
    lines = _own_output(on_data, Path(args.bundle).name)
    for check, cost, line in zip(checks, costs, on_data.lines, strict=True):
        lines += [_result(check, cost), *[f"      {line}"] * bool(line)]
    lines += [_result(*each, "eyelid tracker, ") for each in zip(tracker_checks, tracker_costs, strict=True)]
    lines += [f"skip  {graph.runtime} {graph.precision}: {missing_runtime(graph.runtime)}" for graph in skipped]
    lines += [*([describe_cpu_share(share)] if share else []), _named(bundle, args.bundle)]
    print(*map(printable, lines), sep="\n")
    return status


def _named(bundle: Bundle, path: str | Path) -> str:
    name = "the shipped one" if path == SHIPPED else path
    return f"The bundle is {name}: {bundle.model}, with the fingerprint {bundle.full_fingerprint}."


def _costs(bundle: Bundle, providers: Sequence[str]) -> list[list[dict[str, Any]]]:
    """Of the model's runnable graphs, and of the tracker's."""
    return [
        [
            graph_cost(graph, part.reference_inputs, providers)
            for graph in part.graphs
            if installed_module(graph.runtime)
        ]
        if part
        else []
        for part in (bundle, bundle.tracker)
    ]


def _own_output(on_data: DataValidation, name: str) -> list[str]:
    """The lines that lead, on what a driver would have got."""
    if not (figures := on_data.alerts):
        return [*on_data.warnings, *filter(None, [on_data.note])]
    lines = [f"{measure}: {reading}" for measure, reading in describe_alert_scores(figures)]
    if against := on_data.against:
        rows = [("", name, against["bundle"]), *comparison_rows(figures, against)]
        widths = [max(len(row[column]) for row in rows) + 2 for column in (0, 1)]
        lines = [*(f"{a:{widths[0]}}{b:{widths[1]}}{c}" for a, b, c in rows), comparison_verdict(name, against)]
    return [
        *lines,
        *on_data.warnings,
        on_data.note,
        "",
        "Each graph against its reference outputs, and without the eyelid tracker:",
    ]


def _result(check: GraphCheck, cost: dict[str, Any], part: str = "") -> str:
    return f"{'pass' if check.passed else 'FAIL'}  {part}{check}; {describe_cost(cost)}"


def _report(
    bundle: Bundle,
    args: argparse.Namespace,
    checks: Sequence[GraphCheck],
    on_data: DataValidation,
    share: dict[str, Any] | None,
) -> bytes:
    played, figures, name = on_data.played, on_data.alerts, Path(args.bundle).name
    sections = [page.paragraph(f"Not scored: {error}", "error") for error in on_data.errors]
    sections += [overview([DriveRow(each.name, each.story, each.tally) for each in played])] if len(played) > 1 else []
    if figures and (against := on_data.against):
        table = page.table(["Measure", name, against["bundle"]], comparison_rows(figures, against))
        sections.append(page.section("The two bundles", [table, page.paragraph(comparison_verdict(name, against))]))
    elif figures and len(played) > 1:  # One recording's section says all of this itself.
        sections.append(
            page.section(
                "What the driver would get", [page.table(["Measure", "Result"], describe_alert_scores(figures))]
            )
        )
    sections += [*(each.section for each in played), *on_data.sections]
    notes = [
        *filter(None, [on_data.note]),
        _named(bundle, args.bundle),
        *([describe_cpu_share(share)] if share else []),
    ]
    return validate_page(bundle, args.providers, checks, notes, sections)
