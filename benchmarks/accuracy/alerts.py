"""What a driver hears, scored by the code behind `vigil validate --data`, with people left out of training."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.common import Signal, load, table
from edge._sensitivity import SENSITIVITIES
from edge.alerts import AlertSettings
from edge.bundle import Bundle, Tracker, read_bundle
from edge.pipeline import replay
from edge.records import Alert, Estimate
from edge.signal.path import WINDOW_SECONDS
from export import shipped
from train._alert_scores import AlertTally, against_closures, against_perclos, onsets
from train._eyelids.background import Background
from train._eyelids.examples import Examples, electrodes_of
from train._eyelids.material import DOZES_FROM_SECONDS, RATE, Person, load_edges, load_people
from train._eyelids.staging import stage
from train.data._closure_marks import annotated_closures

FOLDS = 4
STAYS_SHUT_WITHIN_SECONDS = 30
STAGED_DRIVES, STAGED_SECONDS = 200, 128

StagedDrive = tuple[Person, Signal, list[tuple[float, float]]]
BundleFor = Callable[[str], Bundle]
"""The bundle to run on the person of that name."""


@dataclass(frozen=True)
class _Material:
    people: list[Person]
    opened: dict[Path, Signal]
    staged: list[StagedDrive]
    eye_state: Path


def bundles_without(data: Path) -> dict[str, Bundle]:
    """For each person, the shipped bundle with a tracker that was trained without their fold."""
    examples = shipped.tracker_examples(data)
    names = sorted(set(examples.people.tolist()))
    folds = [names[fold::FOLDS] for fold in range(FOLDS)]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        trackers = list(pool.map(_tracker_of, (examples.without(fold) for fold in folds)))
    bundles = [replace(read_bundle(), tracker=tracker) for tracker in trackers]
    return {name: bundle for fold, bundle in zip(folds, bundles, strict=True) for name in fold}


def _tracker_of(examples: Examples) -> Tracker:
    threadpool_limits(1)
    return shipped.tracker_of(examples)


def sections(data: Path, unseen: dict[str, Bundle], seed_vig: Sequence[np.ndarray]) -> dict[str, str]:
    """`seed_vig` holds each drive's labels and held-out predictions (2, windows)."""
    material, bundle = _material(data), read_bundle()
    folds = list({id(each): each for each in unseen.values()}.values())
    left_out = {name: _scores(material, unseen.__getitem__, folds, name) for name in SENSITIVITIES}
    columns = {"People left out": left_out["normal"]}
    for name, each in (("The shipped bundle", bundle), ("Edge rules alone", replace(bundle, tracker=None))):
        columns[name] = _scores(material, dict.fromkeys(unseen, each).__getitem__, [each], "normal")
    curve = {name: left_out[name] | _through_policy(seed_vig, name) for name in SENSITIVITIES}
    return {"alerts": _side_by_side(columns), "sensitivity": _side_by_side(curve)}


def _side_by_side(columns: dict[str, dict[str, str]]) -> str:
    measures = next(iter(columns.values()))
    return table(["Measure", *columns], ([name, *(column[name] for column in columns.values())] for name in measures))


def staged_drives(people: Sequence[Person], data: Path) -> list[StagedDrive]:
    """Each with the person whose recording it was staged in, and the spans of its closures in seconds."""
    edges, rng, staged = load_edges(data), np.random.default_rng(1), []
    for person in people:
        background = Background(person)
        for _ in range(max(1, round(STAGED_DRIVES * person.share))):
            drive = stage(background, edges, STAGED_SECONDS * RATE, rng)
            spans = [(c.start, min(c.end, STAGED_SECONDS)) for c in drive.closures if c.start < STAGED_SECONDS]
            staged.append((person, Signal(drive.samples, RATE, electrodes_of(background)), spans))
    return staged


def _material(data: Path) -> _Material:
    people = load_people(data)
    opened = {person.path: load(person.path) for person in people}
    return _Material(people, opened, staged_drives(people, data), data / "closures/eye-state.edf")


def _scores(material: _Material, bundle_for: BundleFor, bundles: Sequence[Bundle], sensitivity: str) -> dict[str, str]:
    """`bundles` are all that `bundle_for` gives. None of them has seen eye-state.edf."""
    awake, undoubted, staged, stays_shut = AlertTally(), AlertTally(), AlertTally(), []
    for person in (p for p in material.people if p.path.parent.name != "closures"):
        opened, bundle = material.opened[person.path], bundle_for(person.name)
        tally = against_closures(opened.records(bundle, sensitivity), [])
        awake += tally
        undoubted += AlertTally() if person.name in DOZES_FROM_SECONDS else tally
        if person.closed is not None:
            closed = load(person.path.with_name(f"{person.name}-closed.edf"))
            heard = onsets(r for r in opened.then(closed).records(bundle, sensitivity) if isinstance(r, Alert))
            stays_shut.append(bool(heard) and 0 < heard[0] - opened.seconds <= STAYS_SHUT_WITHIN_SECONDS)
    for person, signal, spans in material.staged:
        staged += against_closures(signal.records(bundle_for(person.name), sensitivity), spans)
    signal, marks = load(material.eye_state), annotated_closures(material.eye_state)
    real = [against_closures(signal.records(bundle, sensitivity), marks).figures() for bundle in bundles]
    figures = awake.figures()
    return {
        f"False loud alerts an hour, in {awake.windows / 450:.1f} h at a desk": _rate(figures),
        "The same without the three who seem to doze": _rate(undoubted.figures()),
        "Windows monitored; read awake": f"{figures['monitored']:.3f}; {figures['read_awake']:.3f}",
        "Eyes stay shut, closing not seen: loud within 30 s": f"{sum(stays_shut)} of {len(stays_shut)}",
        "Real closures of 3 s or more, sounded within 3.5 s": f"{_range(real, 'closures_caught', 'd')} of "
        f"{real[0]['closures']}",
        "RMSE against the share of each window shut there": _range(real, "rmse", ".2f"),
        "Staged closures, sounded within 3.5 s": f"{len(staged.closure_delays) / staged.closures:.0%}",
    }


def _through_policy(drives: Sequence[np.ndarray], sensitivity: str) -> dict[str, str]:
    total, settings = AlertTally(), AlertSettings(sensitivity=sensitivity)
    for labels, predicted in drives:
        estimates = [Estimate((window + 1) * WINDOW_SECONDS, value) for window, value in enumerate(predicted.tolist())]
        total += against_perclos(replay(estimates, settings), labels)
    figures = total.figures()
    return {
        "SEED-VIG: false warnings an awake hour": _rate(figures),
        "SEED-VIG: drowsy windows under a warning": f"{figures['drowsy_under_warning']:.0%}",
        "SEED-VIG: awake windows under an advisory": f"{figures['awake_under_advisory']:.0%}",
    }


def _rate(figures: dict[str, Any]) -> str:
    low, high = figures["false_an_hour_95"]
    return f"{figures['false_an_hour']:.1f} ({low:.1f} to {high:.1f})"


def _range(figures: Sequence[dict[str, Any]], key: str, form: str) -> str:
    values = [each[key] for each in figures]
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
