"""Alert scores on people left out of training, computed by the code behind `vigil validate --data`."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.common import Signal, labelled_spans, load, table
from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS, AlertTimeline, loud_onsets
from edge.alerts import AlertSettings
from edge.bundle import Bundle, Tracker, read_bundle
from edge.pipeline import replay
from edge.records import LOUD, SLEEP_SECONDS, Alert, Estimate, Event
from edge.signal.path import WINDOW_SECONDS
from edge.thresholds import SENSITIVITIES
from export import shipped
from train._eyelids.training_data import AWAKE, person_name
from train.alert_scores import AlertTally, against_closures, against_perclos

FOLDS = 4
SETTINGS = ("busy", "desk", "field")
_STAYS_CLOSED_SECONDS, _MUSE_SECONDS = (30, 45), 35
LABELLED = {"dozes": ("closings/doze-*.edf",), "cued": ("closures/eye-state.edf", "closings/cued-*.edf")}
_SENSITIVE_MEASURES = ("Real dozes", "Eyes stay", "False loud", "Checks an", "Cued", "Windows mon")
"""Prefixes of the measures that the sensitivity changes most."""


@dataclass(frozen=True)
class _AwakeRecording:
    """A recording with open eyes in one of the SETTINGS, and the same person's with closed eyes, if there is one."""

    person: str
    setting: str
    opened: Signal
    closed: Signal | None


def held_out_bundles(data: Path) -> dict[str, Bundle]:
    """Return for each person the shipped bundle, with a tracker that was trained without that person's fold."""
    names = list(dict.fromkeys(person_name(path) for each in AWAKE for path in sorted(data.glob(each.pattern))))
    folds = [names[fold::FOLDS] for fold in range(FOLDS)]
    bundles = [replace(read_bundle(), tracker=tracker) for tracker in _train_trackers(data, folds)]
    return {name: bundle for fold, bundle in zip(folds, bundles, strict=True) for name in fold}


def _train_trackers(data: Path, folds: Sequence[Sequence[str]]) -> list[Tracker]:
    """Train one tracker for each fold, leaving out the people in it."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(partial(_train_tracker, data), folds))


def _train_tracker(data: Path, fold: Sequence[str]) -> Tracker:
    threadpool_limits(1)
    return shipped.train_tracker(shipped.tracker_examples(data, fold))


def sections(data: Path, held_out: dict[str, Bundle], seed_vig: Sequence[np.ndarray]) -> dict[str, str]:
    """Return the page's tables of alerts, by placeholder.

    `held_out` has a bundle for each person. `seed_vig` has each drive's labels and held-out predictions (2, windows).
    """
    awake, bundle = _load_awake(data), read_bundle()
    scores = partial(_score_bundles, data, awake)
    settings = {name: AlertSettings(sensitivity=name) for name in SENSITIVITIES}
    settings["normal, with no checks"] = AlertSettings(checks=False)
    left_out = {name: scores(held_out, each) for name, each in settings.items()}
    in_training = scores(dict.fromkeys(held_out, bundle), AlertSettings())
    columns = {
        "People left out": _score_answered(awake, held_out) | left_out.pop("normal"),
        "The shipped bundle": _score_answered(awake, dict.fromkeys(held_out, bundle)) | in_training,
    }
    by_sensitivity = {
        name: {measure: figure for measure, figure in each.items() if measure.startswith(_SENSITIVE_MEASURES)}
        for name, each in left_out.items()
    }
    drift = {name: _score_drift_alerts(seed_vig, settings[name]) for name in SENSITIVITIES}
    return {
        "alerts": _side_by_side(columns),
        "sensitivity": _side_by_side(by_sensitivity),
        "drift_alerts": _side_by_side(drift),
    }


def _side_by_side(columns: dict[str, dict[str, str]]) -> str:
    measures = next(iter(columns.values()))
    return table(["Measure", *columns], ([name, *(column[name] for column in columns.values())] for name in measures))


def _load_awake(data: Path) -> list[_AwakeRecording]:
    recordings = []
    for awake in AWAKE:
        for path in sorted(data.glob(awake.pattern)) if awake.setting else ():
            closed = path.with_name(path.name.replace("-open.", "-closed."))
            recordings.append(
                _AwakeRecording(
                    person_name(path), str(awake.setting), load(path), load(closed) if closed != path else None
                )
            )
    return recordings


def _score_bundles(
    data: Path, awake: Sequence[_AwakeRecording], bundles: dict[str, Bundle], alerts: AlertSettings
) -> dict[str, str]:
    """Return one column of the table of alerts, as formatted figures by measure.

    `bundles` are by person. None was trained on the labelled recordings, so each is scored on all of those.
    """
    tallies, advisories = dict.fromkeys(SETTINGS, AlertTally()), 0
    for each in awake:
        records = each.opened.records(bundles[each.person], alerts)
        tallies[each.setting] += against_closures(records, [])
        advisories += sum(isinstance(record, Event) and record.kind == "slow_blinks" for record in records)
    figures = [tally.figures() for tally in tallies.values()]
    outcomes = [
        _score_staying_closed(each.opened, each.closed, bundles[each.person], alerts) for each in awake if each.closed
    ]
    in_time = "; ".join(str(sum(delay <= seconds for delay, _ in outcomes)) for seconds in _STAYS_CLOSED_SECONDS)
    missed = [highest for delay, highest in outcomes if delay > _STAYS_CLOSED_SECONDS[-1]]
    distinct = {id(bundle): bundle for bundle in bundles.values()}.values()
    labelled = [
        _score_labelled(data, bundle, alerts) | _score_long_closures(data, bundle, alerts) for bundle in distinct
    ]
    return {
        "Real dozes of 3 s or more, loud within 3.5 s": _format_count(labelled, "dozes"),
        "The same, with any sound": _format_count(labelled, "heard"),
        "Cued closures, loud within 3.5 s": _format_count(labelled, "cued"),
        "Long closures on a Muse, loud within 35 s": _format_count(labelled, "muse"),
        "Eyes stay shut, closing not seen: a new loud alert within 30 s; 45 s": f"{in_time} of {len(outcomes)}",
        "Of the others: one that stood already; only a fault; nothing": "; ".join(
            str(missed.count(level)) for level in ("loud", "fault", "none")
        ),
        "Windows of real sleep that read awake": _format_range(labelled, "asleep", ".0%"),
        **{
            f"False loud alerts an hour: {name}": _format_rate(each)
            for name, each in zip(SETTINGS, figures, strict=True)
        },
        "Checks an hour if none is answered: busy; desk; field": "; ".join(
            f"{f['checks_an_hour']:.0f}" for f in figures
        ),
        "Windows monitored if none is answered: busy; desk; field": "; ".join(f"{f['monitored']:.2f}" for f in figures),
        "RMSE against the share of each window shut": _format_range(labelled, "rmse", ".2f"),
        "Dozers warned of slow blinks before their first doze": _format_count(labelled, "warned"),
        "False advisories of slow blinks an hour": f"{advisories / sum(each['awake_hours'] for each in figures):.1f}",
    }


def _score_answered(awake: Sequence[_AwakeRecording], bundles: dict[str, Bundle]) -> dict[str, str]:
    """Return the loud alerts and checks an hour in each setting, if every check were answered with a blink."""
    rng, totals = np.random.default_rng(0), {setting: np.zeros(3) for setting in SETTINGS}
    for each in awake:
        alerts = _simulate_answers(each.opened, bundles[each.person], rng)
        checks = sum(alert.cause == "check" for alert in alerts)
        totals[each.setting] += len(loud_onsets(alerts)), checks, each.opened.seconds / 3600
    return {
        f"Loud alerts; checks an hour, if each is answered: {setting}": f"{loud / hours:.1f}; {checks / hours:.0f}"
        for setting, (loud, checks, hours) in totals.items()
    }


def _simulate_answers(signal: Signal, bundle: Bundle, rng: np.random.Generator) -> list[Alert]:
    """Return the alerts after pasting the person's median blink, if any, 0.5 to 1.3 s after each check."""
    signal, half = replace(signal, samples=signal.samples.copy()), round(0.4 * signal.rate)
    peaks = [round((blink.start + blink.end) / 2 * signal.rate) for blink in signal.events("blink")]
    blinks = [signal.samples[:, at - half : at + half] for at in peaks if half <= at < signal.samples.shape[1] - half]
    detrended = [blink - np.linspace(blink[:, 0], blink[:, -1], 2 * half).T for blink in blinks]
    answered_at = 0.0
    while True:
        alerts = [record for record in signal.records(bundle) if isinstance(record, Alert)]
        checks = [alert.t for alert in alerts if alert.cause == "check" and answered_at < alert.t < signal.seconds - 2]
        if not (checks and detrended):
            return alerts
        answered_at = checks[0]
        at = round((answered_at + rng.uniform(0.5, 1.3)) * signal.rate)
        signal.samples[:, at - half : at + half] += np.median(detrended, axis=0)


def _score_staying_closed(opened: Signal, closed: Signal, bundle: Bundle, settings: AlertSettings) -> tuple[float, str]:
    """Join a recording with closed eyes to one with open eyes, and score the alerts after the join.

    Returns the delay in seconds to a new loud alert, and the highest level within 45 s: loud, fault or none.
    """
    timeline, join = AlertTimeline(opened.followed_by(closed).records(bundle, settings)), opened.seconds
    levels = {timeline.level_at(join + seconds) for seconds in range(_STAYS_CLOSED_SECONDS[-1])}
    delay = min((t - join for t in timeline.onsets if t > join), default=np.inf)
    return delay, "loud" if levels & set(LOUD) else "fault" if "fault" in levels else "none"


def _score_labelled(data: Path, bundle: Bundle, alerts: AlertSettings) -> dict[str, Any]:
    """Score the labelled dozes and cued closures. Each figure but the RMSE is a count and its total."""
    tallies, warned, sounded = {name: AlertTally() for name in LABELLED}, [], []
    for name, patterns in LABELLED.items():
        for path in (path for pattern in patterns for path in sorted(data.glob(pattern))):
            records, closures = load(path).records(bundle, alerts), labelled_spans(path)
            tallies[name] += against_closures(records, closures, labelled_spans(path, unsure=True))
            if name == "dozes":
                timeline, starts = (
                    AlertTimeline(records),
                    [start for start, end in closures if end - start >= SLEEP_SECONDS],
                )
                warned.append(any(alert.cause == "slow_blinks" and alert.t < starts[0] for alert in timeline.alerts))
                sounded += [_has_any_sound(timeline, start) for start in starts]
    figures = {name: (len(tally.closure_delays), tally.closures) for name, tally in tallies.items()}
    figures |= {"warned": (sum(warned), len(warned)), "heard": (sum(sounded), len(sounded))}
    return {**figures, "rmse": sum(tallies.values(), AlertTally()).figures()["rmse"]}


def _has_any_sound(timeline: AlertTimeline, start: float) -> bool:
    """Whether a check or a loud alert starts in time for the closure at `start`, or a loud alert is still on."""
    end = start + CAUGHT_WITHIN_SECONDS
    return timeline.level_at(end) in LOUD or any(start <= t <= end for t in timeline.checks + timeline.onsets)


def _score_long_closures(data: Path, bundle: Bundle, alerts: AlertSettings) -> dict[str, Any]:
    """Score the long closures on a Muse, and the share of one person's sleep that reads awake.

    Arousals, and the two windows after each, are left out of the sleep.
    """
    caught = []
    for path in sorted(data.glob("muse-closings/*.edf")):
        start, loud = labelled_spans(path)[0][0], AlertTimeline(load(path).records(bundle, alerts)).onsets
        caught.append(any(start <= t <= start + _MUSE_SECONDS for t in loud))
    arousals = labelled_spans(path := data / "asleep/onset.edf", unsure=True)
    estimates = (record for record in load(path).records(bundle, alerts) if isinstance(record, Estimate))
    asleep = [e for e in estimates if not any(start < e.t < end + 2 * WINDOW_SECONDS for start, end in arousals)]
    return {"muse": (sum(caught), len(caught)), "asleep": np.mean([each.state == "awake" for each in asleep])}


def _score_drift_alerts(drives: Sequence[np.ndarray], settings: AlertSettings) -> dict[str, str]:
    """Replay predicted PERCLOS through the alert policy, and score the alerts against the labels."""
    total = AlertTally()
    for labels, predicted in drives:
        estimates = [Estimate((window + 1) * WINDOW_SECONDS, value) for window, value in enumerate(predicted.tolist())]
        total += against_perclos(replay(estimates, settings), labels)
    figures = total.figures()
    return {
        "False warnings an awake hour": _format_rate(figures),
        "Drowsy windows under a warning": f"{figures['drowsy_under_warning']:.0%}",
        "Awake windows under an advisory": f"{figures['awake_under_advisory']:.0%}",
    }


def _format_rate(figures: dict[str, Any]) -> str:
    """Format the false alerts an hour, with their 95% interval."""
    low, high = figures["false_an_hour_95"]
    return f"{figures['false_an_hour']:.1f} ({low:.1f} to {high:.1f})"


def _format_range(figures: Sequence[dict[str, Any]], key: str, spec: str) -> str:
    """Format the range of one figure across bundles, as a single value if both ends print the same."""
    values = [each[key] for each in figures]
    return " to ".join(dict.fromkeys(format(value, spec) for value in (min(values), max(values))))


def _format_count(figures: Sequence[dict[str, Any]], key: str) -> str:
    """Format a figure that is a count and its total, with the range of the count across bundles."""
    return f"{_format_range([{key: each[key][0]} for each in figures], key, 'd')} of {figures[0][key][1]}"
