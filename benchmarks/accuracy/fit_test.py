"""Fit test benchmark: a profile's gain on the same person's other recordings, and whether open eyes can pass."""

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


def evaluate_signal(signal: Signal, closed: Sequence[Span], unsure: Sequence[Span] = ()) -> FitTestResult:
    """Evaluate a signal as a fit test in which the eyes were to be closed during the `closed` spans."""
    whole = Chunk(signal.samples, np.zeros(signal.samples.shape[1], dtype=bool))
    return evaluate_fit(PipelineSettings.read(), signal.rate, signal.electrodes, whole, Marks(closed, unsure=unsure))


def score_alerts(paths: Iterable[Path], profile: Profile | None) -> AlertTally:
    """Score the alerts on labelled recordings with a profile, and return the summed tally."""
    tallies = (
        against_closures(load(path).records(profile=profile), labelled_spans(path), labelled_spans(path, unsure=True))
        for path in paths
    )
    return sum(tallies, AlertTally())


def sections(data: Path) -> dict[str, str]:
    recordings, rows = sorted(data.glob("closings/cued-cyton1-*.edf")), []
    for recording in recordings:
        if profile := make_verdict(_evaluate_labelled(recording)).profile:
            others = [path for path in recordings if path != recording]
            profiles = (None, replace(profile, closing_uv=()), profile)
            rows.append([f"`{recording.stem}`", *(_format_tally(score_alerts(others, each)) for each in profiles)])
    header = ["Profile from", "No profile", "Its blink alone", "The whole profile"]
    return {"profiles": table(header, rows), "verdicts": _verdicts(data), "open_eyes": _open_eye_failures(data)}


def _evaluate_labelled(path: Path) -> FitTestResult:
    """Evaluate a recording as a fit test, with its labelled closures as the cues."""
    return evaluate_signal(load(path), labelled_spans(path), labelled_spans(path, unsure=True))


def _format_tally(tally: AlertTally) -> str:
    """Format the closures caught, the false alerts and the checks."""
    return f"{len(tally.closure_delays)} of {tally.closures}; {tally.false_alerts}; {tally.checks}"


def _verdicts(data: Path) -> str:
    """Format how many labelled recordings pass, and how many closures are sounded with and without a profile."""
    results = {
        path: _evaluate_labelled(path) for path in (*data.glob("closings/*.edf"), data / "closures/eye-state.edf")
    }
    judged = {path: result for path, result in results.items() if result.is_judged}
    passed = sum(bool(make_verdict(result).profile) for result in judged.values())
    sounded, without_profile = (
        sum(len(result.findings.delays) for result in judged.values()),
        score_alerts(list(judged), None),
    )
    return (
        f"{passed} of the {len(judged)} recordings that have at least four closures of 3 s. With the other half's "
        f"profile, {sounded} of their {without_profile.closures} closures are sounded, "
        f"against {len(without_profile.closure_delays)} with none"
    )


def _open_eye_failures(data: Path) -> str:
    """Format how many recordings with open eyes fail the fit test, when closures are cued in them."""
    signals = [load(path) for awake in AWAKE if awake.setting for path in sorted(data.glob(awake.pattern))]
    marks = ([(start, start + 5) for start in np.arange(5, s.seconds - 6, 10)[:10].tolist()] for s in signals)
    passed = sum(bool(make_verdict(result).profile) for result in map(evaluate_signal, signals, marks))
    return f"{len(signals) - passed} of {len(signals)}"
