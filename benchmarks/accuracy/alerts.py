"""What a driver hears, scored by the code behind `vigil validate --data`, with people left out of training."""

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
from edge.alerts import AlertSettings
from edge.bundle import Bundle, Tracker, read_bundle
from edge.pipeline import replay
from edge.records import LOUD, SLEEP_SECONDS, Alert, Estimate, Event
from edge.signal.path import WINDOW_SECONDS
from edge.thresholds import SENSITIVITIES
from export import shipped
from train._eyelids.material import load_people
from train.alert_scores import AlertTally, against_closures, against_perclos, onsets

FOLDS = 4
STAYS_SHUT_WITHIN_SECONDS = 30
LABELLED = {"dozes": ("closings/doze-*.edf",), "cued": ("closures/eye-state.edf", "closings/cued-*.edf")}
_BY_SENSITIVITY = ("Real dozes", "Eyes stay", "False loud", "Checks an", "Cued")
"""How the measures begin that the sensitivity changes most."""


@dataclass(frozen=True)
class _Awake:
    """A recording with open eyes, at a `desk` or in the `field`, and the same person's with closed eyes."""

    person: str
    place: str
    opened: Signal
    closed: Signal | None


def bundles_without(data: Path) -> dict[str, Bundle]:
    """For each person, the shipped bundle with a tracker that was trained without their fold."""
    names = list(dict.fromkeys(person.name for person in load_people(data)))
    folds = [names[fold::FOLDS] for fold in range(FOLDS)]
    bundles = [replace(read_bundle(), tracker=tracker) for tracker in trackers_without(data, folds)]
    return {name: bundle for fold, bundle in zip(folds, bundles, strict=True) for name in fold}


def trackers_without(data: Path, folds: Sequence[Sequence[str]]) -> list[Tracker]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(partial(_tracker_without, data), folds))


def _tracker_without(data: Path, fold: Sequence[str]) -> Tracker:
    threadpool_limits(1)
    return shipped.tracker_of(shipped.tracker_examples(data, fold))


def sections(data: Path, unseen: dict[str, Bundle], seed_vig: Sequence[np.ndarray]) -> dict[str, str]:
    """`seed_vig` holds each drive's labels and held-out predictions (2, windows)."""
    awake, bundle = _awake(data), read_bundle()
    scores = partial(_scores, data, awake)
    settings = {name: AlertSettings(sensitivity=name) for name in SENSITIVITIES}
    settings["normal, with no checks"] = AlertSettings(checks=False)
    left_out = {name: scores(unseen, each) for name, each in settings.items()}
    own = scores(dict.fromkeys(unseen, bundle), AlertSettings())
    columns = {
        "People left out": left_out.pop("normal") | _answered(awake, unseen),
        "The shipped bundle": own | _answered(awake, dict.fromkeys(unseen, bundle)),
    }
    steps = {
        name: {measure: figure for measure, figure in each.items() if measure.startswith(_BY_SENSITIVITY)}
        for name, each in left_out.items()
    }
    drift = {name: _through_policy(seed_vig, settings[name]) for name in SENSITIVITIES}
    return {"alerts": _side_by_side(columns), "sensitivity": _side_by_side(steps), "drift_alerts": _side_by_side(drift)}


def _side_by_side(columns: dict[str, dict[str, str]]) -> str:
    measures = next(iter(columns.values()))
    return table(["Measure", *columns], ([name, *(column[name] for column in columns.values())] for name in measures))


def _awake(data: Path) -> list[_Awake]:
    """All but camera-blinks.edf, which has closures in it."""
    return [
        _Awake(
            person.name,
            "field" if person.name.startswith("emotiv") else "desk",
            load(person.path),
            None if person.closed is None else load(person.path.with_name(f"{person.name}-closed.edf")),
        )
        for person in load_people(data)
        if person.path.parent.name != "closures"
    ]


def _scores(data: Path, awake: Sequence[_Awake], bundles: dict[str, Bundle], alerts: AlertSettings) -> dict[str, str]:
    """`bundles` are by person. None of them has seen the labelled recordings, so each is tried on those."""
    places, advisories = {"desk": AlertTally(), "field": AlertTally()}, 0
    for each in awake:
        records = each.opened.records(bundles[each.person], alerts)
        places[each.place] += against_closures(records, [])
        advisories += sum(isinstance(record, Event) and record.kind == "slow_blinks" for record in records)
    desk, field = (tally.figures() for tally in places.values())
    shut = [_stays_shut(each.opened, each.closed, bundles[each.person], alerts) for each in awake if each.closed]
    distinct = {id(bundle): bundle for bundle in bundles.values()}.values()
    real = [_labelled(data, bundle, alerts) for bundle in distinct]
    hours = desk["awake_hours"] + field["awake_hours"]
    return {
        "Real dozes of 3 s or more, sounded within 3.5 s": f"{_range(real, 'dozes')} of {real[0]['all dozes']}",
        "Eyes stay shut, closing not seen: loud within 30 s": f"{shut.count('loud')} of {len(shut)}",
        "Of the others, an unanswered check was loud already": str(shut.count("already")),
        "Of the others, a signal fault sounded instead": str(shut.count("fault")),
        "False loud alerts an hour at a desk": _rate(desk),
        "False loud alerts an hour in the field": _rate(field),
        "Checks an hour with open eyes: desk; field": f"{desk['checks_an_hour']:.1f}; {field['checks_an_hour']:.1f}",
        "Cued closures, sounded within 3.5 s": f"{_range(real, 'cued')} of {real[0]['all cued']}",
        "RMSE against the share of each window shut": _range(real, "rmse", ".2f"),
        "Windows monitored: desk; field": f"{desk['monitored']:.3f}; {field['monitored']:.3f}",
        "Dozers warned of slow blinks before their first doze": f"{_range(real, 'warned')} of {real[0]['dozers']}",
        "False advisories of slow blinks an hour": f"{advisories / hours:.1f}",
    }


def _answered(awake: Sequence[_Awake], bundles: dict[str, Bundle]) -> dict[str, str]:
    """What those people would hear if they answered each check with a blink."""
    rng, totals = np.random.default_rng(0), {"desk": np.zeros(3), "field": np.zeros(3)}
    for each in awake:
        alerts = _answering(each.opened, bundles[each.person], rng)
        checks = sum(alert.cause == "check" for alert in alerts)
        totals[each.place] += checks, len(onsets(alerts)), each.opened.seconds / 3600
    checks_an_hour, loud_an_hour = ("; ".join(f"{t[k] / t[2]:.1f}" for t in totals.values()) for k in (0, 1))
    return {
        "Answering each with a pasted blink, checks an hour: desk; field": checks_an_hour,
        "Answering each with a pasted blink, loud alerts an hour: desk; field": loud_an_hour,
    }


def _answering(signal: Signal, bundle: Bundle, rng: np.random.Generator) -> list[Alert]:
    """The alerts, once the person's median blink is pasted in 0.5 to 1.3 s after each check, if they have one."""
    signal, half = replace(signal, samples=signal.samples.copy()), round(0.4 * signal.rate)
    peaks = [round((blink.start + blink.end) / 2 * signal.rate) for blink in signal.events("blink")]
    blinks = [signal.samples[:, at - half : at + half] for at in peaks if half <= at < signal.samples.shape[1] - half]
    levelled = [blink - np.linspace(blink[:, 0], blink[:, -1], 2 * half).T for blink in blinks]
    answered = 0.0
    while True:
        alerts = [record for record in signal.records(bundle) if isinstance(record, Alert)]
        checks = [alert.t for alert in alerts if alert.cause == "check" and answered < alert.t < signal.seconds - 2]
        if not (checks and levelled):
            return alerts
        answered = checks[0]
        at = round((answered + rng.uniform(0.5, 1.3)) * signal.rate)
        signal.samples[:, at - half : at + half] += np.median(levelled, axis=0)


def _stays_shut(opened: Signal, closed: Signal, bundle: Bundle, settings: AlertSettings) -> str:
    """What is heard soon after the join: a new loud alert, one that stood already, a fault, or nothing."""
    alerts = [record for record in opened.then(closed).records(bundle, settings) if isinstance(record, Alert)]
    standing = [alert.level for alert in alerts if alert.t <= opened.seconds][-1:]
    already = [opened.seconds + 1 for level in standing if level in LOUD]
    heard = {
        "loud": onsets(alerts),
        "already": already,
        "fault": [alert.t for alert in alerts if alert.cause == "signal"],
    }
    in_time = (
        name for name, times in heard.items() for t in times if 0 < t - opened.seconds <= STAYS_SHUT_WITHIN_SECONDS
    )
    return next(in_time, "nothing")


def _labelled(data: Path, bundle: Bundle, alerts: AlertSettings) -> dict[str, Any]:
    tallies, warned = {name: AlertTally() for name in LABELLED}, []
    for name, patterns in LABELLED.items():
        for path in (path for pattern in patterns for path in sorted(data.glob(pattern))):
            records, closures = load(path).records(bundle, alerts), labelled_spans(path)
            tallies[name] += against_closures(records, closures, labelled_spans(path, unsure=True))
            if name == "dozes":
                first = min(start for start, end in closures if end - start >= SLEEP_SECONDS)
                warned.append(any(isinstance(r, Alert) and r.cause == "slow_blinks" and r.t < first for r in records))
    figures = {
        "rmse": sum(tallies.values(), AlertTally()).figures()["rmse"],
        "warned": sum(warned),
        "dozers": len(warned),
    }
    for name, tally in tallies.items():
        figures |= {name: len(tally.closure_delays), f"all {name}": tally.closures}
    return figures


def _through_policy(drives: Sequence[np.ndarray], settings: AlertSettings) -> dict[str, str]:
    total = AlertTally()
    for labels, predicted in drives:
        estimates = [Estimate((window + 1) * WINDOW_SECONDS, value) for window, value in enumerate(predicted.tolist())]
        total += against_perclos(replay(estimates, settings), labels)
    figures = total.figures()
    return {
        "False warnings an awake hour": _rate(figures),
        "Drowsy windows under a warning": f"{figures['drowsy_under_warning']:.0%}",
        "Awake windows under an advisory": f"{figures['awake_under_advisory']:.0%}",
    }


def _rate(figures: dict[str, Any]) -> str:
    low, high = figures["false_an_hour_95"]
    return f"{figures['false_an_hour']:.1f} ({low:.1f} to {high:.1f})"


def _range(figures: Sequence[dict[str, Any]], key: str, form: str = "d") -> str:
    values = [each[key] for each in figures]
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
