"""vigil validate"""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge.bundle import SHIPPED, Bundle, read_bundle
from edge.inference import load_graph
from edge.validation import check_bundle
from train.data.loading import load_drives, open_data
from train.scores import describe, score
from vigil.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", nargs="?", default=SHIPPED, metavar="M.vigil", help="default: the shipped model")
    parser.add_argument("--data", type=Path, help="also score against the labels of a SEED-VIG folder or a manifest")
    parser.add_argument("--raw", action="store_true", help="compute the features from SEED-VIG's Raw_Data folder")


def main(args: argparse.Namespace) -> int:
    bundle = read_bundle(args.bundle)
    checks = check_bundle(bundle)
    passed = all(check.passed for check in checks)
    labelled = _against_labels(bundle, args.data, args.raw) if args.data and passed else [None] * len(checks)

    if args.json:
        graphs = [
            asdict(c) | ({"labels": scores} if scores else {}) for c, scores in zip(checks, labelled, strict=True)
        ]
        print_json({"passed": passed, "looks_ahead": bundle.recipe.looks_ahead, "graphs": graphs})
        return 0 if passed else 1
    for check, scores in zip(checks, labelled, strict=True):
        print(f"{'pass' if check.passed else 'FAIL'}  {check}")
        if scores:
            print(f"      against labels: {describe(scores)}")
    if any(labelled):
        print(f"These inputs {'look' if bundle.recipe.looks_ahead else 'do not look'} ahead.", end=" ")
        print("If the model was trained on these people, the scores flatter it: use `vigil evaluate`.")
    return 0 if passed else 1


def _against_labels(bundle: Bundle, path: Path, raw: bool) -> list[Any]:
    drives = load_drives(open_data(path, raw), bundle.recipe)
    predictors = [load_graph(graph, len(bundle.recipe.features)) for graph in bundle.graphs]
    return [score(drives, [predict(drive.inputs) for drive in drives]) for predict in predictors]
