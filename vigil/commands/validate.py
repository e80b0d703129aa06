"""vigil validate"""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge.bundle import SHIPPED, Bundle, read_bundle
from edge.inference import load_graph
from edge.runtimes import missing_runtime
from edge.validation import check_bundle, runnable_graphs
from train.data.loading import load_drives, open_data
from train.scores import describe, score
from vigil.monitoring import add_providers_flag
from vigil.output import print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", nargs="?", default=SHIPPED, metavar="M.vigil", help="default: the shipped model")
    parser.add_argument("--data", type=Path, help="also score against the labels of data such as `train` takes")
    parser.add_argument("--raw", action="store_true", help="compute the features from SEED-VIG's Raw_Data folder")
    add_providers_flag(parser)


def main(args: argparse.Namespace) -> int:
    bundle = read_bundle(args.bundle)
    checks = check_bundle(bundle, args.providers)
    skipped = [graph for graph in bundle.graphs if graph not in runnable_graphs(bundle)]
    passed = all(check.passed for check in checks)
    labelled = _against_labels(bundle, args) if args.data and passed else [None] * len(checks)

    if args.json:
        graphs = [
            asdict(c) | ({"labels": scores} if scores else {}) for c, scores in zip(checks, labelled, strict=True)
        ]
        unchecked = [{"runtime": graph.runtime, "precision": graph.precision} for graph in skipped]
        print_json({"passed": passed, "looks_ahead": bundle.recipe.looks_ahead, "graphs": graphs, "skipped": unchecked})
        return 0 if passed else 1
    for check, scores in zip(checks, labelled, strict=True):
        print(f"{'pass' if check.passed else 'FAIL'}  {check}")
        if scores:
            print(f"      against labels: {describe(scores)}")
    for graph in skipped:
        print(printable(f"skip  {graph.runtime} {graph.precision}: {missing_runtime(graph.runtime)}"))
    if any(labelled):
        print(f"These inputs {'look' if bundle.recipe.looks_ahead else 'do not look'} ahead.", end=" ")
        print("If the model was trained on these people, the scores flatter it: use `vigil evaluate`.")
    return 0 if passed else 1


def _against_labels(bundle: Bundle, args: argparse.Namespace) -> list[Any]:
    drives = load_drives(open_data(args.data, args.raw), bundle.recipe)
    predictors = [
        load_graph(graph, bundle.recipe.width, args.providers if graph.runtime == "onnx" else ())
        for graph in runnable_graphs(bundle)
    ]
    return [score(drives, [predict(drive.inputs) for drive in drives]) for predict in predictors]
