"""The `vigil validate` command: a bundle's correctness and cost on this machine, and its accuracy on labelled data."""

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

_TIMED_RUNS = 32
_RATE, _TIMED_SECONDS, _WARM_UP_SECONDS = 250, 64, 16
_CHUNK_SECONDS = 0.4
"""Usual interval at which a live device pushes its samples."""


def _graph_cost(graph: Graph, inputs: np.ndarray, providers: Sequence[str]) -> dict[str, Any]:
    """Return a graph's size in `bytes`, and the median time in `ms` of one run on a row of `inputs` (n, width)."""
    runner, times = load_on(graph, inputs.shape[1], providers), []
    for row in inputs[:_TIMED_RUNS]:
        start = time.perf_counter()
        runner.outputs(row)
        times.append(time.perf_counter() - start)
    return {"bytes": len(graph.content), "ms": round(1000 * statistics.median(times), 4)}


def _pipeline_cost(settings: PipelineSettings) -> dict[str, Any] | None:
    """Measure the share of a core that the pipeline takes from samples to alerts, on simulated signal.

    Returns None for a model that no headset can feed.
    """
    bundle = settings.model
    if not bundle.montages:
        return None
    montage = MONTAGES["paper" if "paper" in bundle.montages else bundle.montages[0]]
    rows = tuple(range(montage.size))
    pipeline = Pipeline(settings, _RATE, Electrodes(montage, rows, tuple(f"channel {row + 1}" for row in rows)))
    samples = simulate(np.zeros(_WARM_UP_SECONDS + _TIMED_SECONDS), _RATE)[: montage.size]
    warm_up, timed = np.split(samples, [_WARM_UP_SECONDS * _RATE], axis=1)
    pipeline.push(warm_up)
    start = time.process_time()
    for chunk in np.split(timed, round(_TIMED_SECONDS / _CHUNK_SECONDS), axis=1):
        pipeline.push(chunk)
    share = (time.process_time() - start) / _TIMED_SECONDS
    graph = bundle.graph(settings.runtime or default_runtime(bundle.runtimes, settings.providers), settings.precision)
    return {"core_share": round(share, 6), "runtime": graph.runtime, "precision": graph.precision}


def _describe_cost(cost: dict[str, Any]) -> str:
    return f"{cost['bytes'] / 1024:,.1f} KiB, {cost['ms']:.3f} ms"


def _describe_cpu_share(cost: dict[str, Any]) -> str:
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
        help="Score Vigil on a recording, a folder of marked ones, or data that `vigil train` takes. For one "
        "recording without labels, each graph is compared with the float one.",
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
    tests, tracker_tests = check_bundle(bundle, args.providers), check_tracker(bundle, args.providers)
    passed = all(test.passed for test in (*tests, *tracker_tests))
    costs, tracker_costs = _graph_costs(bundle, args.providers)
    share = _pipeline_cost(replace(settings, profile=None)) if passed else None
    on_data = (
        validate_on_data(settings, args)
        if args.data and passed
        else DataValidation([{}] * len(tests), [""] * len(tests))
    )
    status = max([0 if passed else 1, *map(complain, on_data.errors)])

    if args.csv and (rows := on_data.recordings):
        write_whole(
            args.csv, csv_text(list(rows[0]), [list(row.values()) for row in rows]).encode(errors="backslashreplace")
        )
    if args.report:
        write_whole(args.report, _report(bundle, args, tests, on_data, share))
    skipped = [graph for graph in bundle.graphs if graph not in runnable_graphs(bundle)]
    if args.json:
        result = {
            "passed": passed,
            "file": str(args.bundle),
            "fingerprint": bundle.full_fingerprint,
            "looks_ahead": bundle.recipe.looks_ahead,
            "graphs": [
                asdict(test) | cost | fields
                for test, cost, fields in zip(tests, costs, on_data.graph_fields, strict=True)
            ],
            "skipped": [{"runtime": graph.runtime, "precision": graph.precision} for graph in skipped],
            "tracker": [asdict(test) | cost for test, cost in zip(tracker_tests, tracker_costs, strict=True)],
            "pipeline": share,
            "alerts": on_data.alerts,
            "warnings": on_data.warnings,
            "recordings": on_data.recordings,
        }
        print_json(result | ({"against": on_data.against} if on_data.against else {}))
        return status
    lines = _alert_score_lines(on_data, Path(args.bundle).name)
    for test, cost, line in zip(tests, costs, on_data.graph_lines, strict=True):
        lines += [_result_line(test, cost), *[f"      {line}"] * bool(line)]
    lines += [_result_line(*pair, "eyelid tracker, ") for pair in zip(tracker_tests, tracker_costs, strict=True)]
    lines += [f"skip  {graph.runtime} {graph.precision}: {missing_runtime(graph.runtime)}" for graph in skipped]
    lines += [*([_describe_cpu_share(share)] if share else []), _describe_bundle(bundle, args.bundle)]
    print(*map(printable, lines), sep="\n")
    return status


def _describe_bundle(bundle: Bundle, path: str | Path) -> str:
    name = "the shipped one" if path == SHIPPED else path
    return f"The bundle is {name}: {bundle.model}, with the fingerprint {bundle.full_fingerprint}."


def _graph_costs(bundle: Bundle, providers: Sequence[str]) -> list[list[dict[str, Any]]]:
    """Return two lists of costs: of the model's runnable graphs, and of the tracker's."""
    return [
        [
            _graph_cost(graph, part.reference_inputs, providers)
            for graph in part.graphs
            if installed_module(graph.runtime)
        ]
        if part
        else []
        for part in (bundle, bundle.tracker)
    ]


def _alert_score_lines(on_data: DataValidation, name: str) -> list[str]:
    """Return the output's first lines, which score the estimates and alerts that a driver would have got."""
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


def _result_line(test: GraphCheck, cost: dict[str, Any], prefix: str = "") -> str:
    return f"{'pass' if test.passed else 'FAIL'}  {prefix}{test}; {_describe_cost(cost)}"


def _report(
    bundle: Bundle,
    args: argparse.Namespace,
    tests: Sequence[GraphCheck],
    on_data: DataValidation,
    share: dict[str, Any] | None,
) -> bytes:
    replays, figures, name = on_data.replays, on_data.alerts, Path(args.bundle).name
    sections = [page.paragraph(f"Not scored: {error}", "error") for error in on_data.errors]
    sections += (
        [overview([DriveRow(drive.name, drive.story, drive.tally) for drive in replays])] if len(replays) > 1 else []
    )
    if figures and (against := on_data.against):
        table = page.table(["Measure", name, against["bundle"]], comparison_rows(figures, against))
        sections.append(page.section("The two bundles", [table, page.paragraph(comparison_verdict(name, against))]))
    elif figures and len(replays) > 1:  # One recording's section says all of this itself.
        sections.append(
            page.section(
                "What the driver would get", [page.table(["Measure", "Result"], describe_alert_scores(figures))]
            )
        )
    sections += [*(drive.section for drive in replays), *on_data.sections]
    notes = [
        *filter(None, [on_data.note]),
        _describe_bundle(bundle, args.bundle),
        *([_describe_cpu_share(share)] if share else []),
    ]
    return validate_page(bundle, args.providers, tests, notes, sections)
