"""What a fit test's profile gains on the same person's other recordings, and whether open eyes can pass."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.common import Signal, labelled_spans, load, table
from edge._fit_test.cues import Marks, Span
from edge._fit_test.evaluation import FitTestResult, evaluate_fit
from edge._fit_test.verdict import make_verdict
from edge.pipeline import PipelineSettings
from edge.profile import Profile
from firmware_bridge.timeline import Chunk
from train._eyelids.training_data import AWAKE
from train.alert_scores import AlertTally, against_closures


def tried(signal: Signal, closed: Sequence[Span], unsure: Sequence[Span] = ()) -> FitTestResult:
    whole = Chunk(signal.samples, np.zeros(signal.samples.shape[1], dtype=bool))
    return evaluate_fit(PipelineSettings.read(), signal.rate, signal.electrodes, whole, Marks(closed, unsure=unsure))


def heard(paths: Iterable[Path], profile: Profile | None) -> AlertTally:
    tallies = (
        against_closures(load(path).records(profile=profile), labelled_spans(path), labelled_spans(path, unsure=True))
        for path in paths
    )
    return sum(tallies, AlertTally())


def sections(data: Path) -> dict[str, str]:
    takes, rows = sorted(data.glob("closings/cued-cyton1-*.edf")), []
    for take in takes:
        if profile := make_verdict(_on_its_marks(take)).profile:
            others = [path for path in takes if path != take]
            profiles = (None, replace(profile, closing_uv=()), profile)
            rows.append([f"`{take.stem}`", *(_cell(heard(others, each)) for each in profiles)])
    header = ["Profile from", "No profile", "Its blink alone", "The whole profile"]
    return {"profiles": table(header, rows), "verdicts": _verdicts(data), "open_eyes": _over_open_eyes(data)}


def _on_its_marks(path: Path) -> FitTestResult:
    return tried(load(path), labelled_spans(path), labelled_spans(path, unsure=True))


def _cell(tally: AlertTally) -> str:
    return f"{len(tally.closure_delays)} of {tally.closures}; {tally.false_alerts}; {tally.checks}"


def _verdicts(data: Path) -> str:
    trials = {path: _on_its_marks(path) for path in (*data.glob("closings/*.edf"), data / "closures/eye-state.edf")}
    judged = {path: trial for path, trial in trials.items() if trial.is_judged}
    passed = sum(bool(make_verdict(trial).profile) for trial in judged.values())
    sounded, plain = sum(len(trial.findings.delays) for trial in judged.values()), heard(list(judged), None)
    return (
        f"{passed} of the {len(judged)} recordings that have at least four closures of 3 s. With the other half's "
        f"profile, {sounded} of their {plain.closures} closures are sounded, "
        f"against {len(plain.closure_delays)} with none"
    )


def _over_open_eyes(data: Path) -> str:
    signals = [load(path) for awake in AWAKE if awake.setting for path in sorted(data.glob(awake.pattern))]
    marks = ([(start, start + 5) for start in np.arange(5, s.seconds - 6, 10)[:10].tolist()] for s in signals)
    passed = sum(bool(make_verdict(trial).profile) for trial in map(tried, signals, marks))
    return f"{len(signals) - passed} of {len(signals)}"
