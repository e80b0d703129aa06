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
from edge._fit_test.alert_scoring import CAUGHT_WITHIN_SECONDS, AlertTimeline, loud_onsets
from edge.alerts import AlertSettings
from edge.bundle import Bundle, Tracker, read_bundle
from edge.pipeline import replay
from edge.records import LOUD, SLEEP_SECONDS, Alert, Estimate, Event
from edge.signal.path import WINDOW_SECONDS
from edge.thresholds import SENSITIVITIES
from export import shipped
from train._eyelids.training_data import AWAKE, person_in
from train.alert_scores import AlertTally, against_closures, against_perclos

FOLDS = 4
SETTINGS = ("busy", "desk", "field")
_STAYS_SHUT_SECONDS, _MUSE_SECONDS = (30, 45), 35
LABELLED = {"dozes": ("closings/doze-*.edf",), "cued": ("closures/eye-state.edf", "closings/cued-*.edf")}
_BY_SENSITIVITY = ("Real dozes", "Eyes stay", "False loud", "Checks an", "Cued", "Windows mon")
"""How the measures begin that the sensitivity changes most."""


@dataclass(frozen=True)
class _Awake:
    """A recording with open eyes in one of the SETTINGS, and the same person's with closed eyes."""

    person: str
    setting: str
    opened: Signal
    closed: Signal | None


def bundles_without(data: Path) -> dict[str, Bundle]:
    """For each person, the shipped bundle with a tracker that was trained without their fold."""
    names = list(dict.fromkeys(person_in(path) for each in AWAKE for path in sorted(data.glob(each.pattern))))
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
        "People left out": _answered(awake, unseen) | left_out.pop("normal"),
        "The shipped bundle": _answered(awake, dict.fromkeys(unseen, bundle)) | own,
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
    found = []
    for awake in AWAKE:
        for path in sorted(data.glob(awake.pattern)) if awake.setting else ():
            closed = path.with_name(path.name.replace("-open.", "-closed."))
            found.append(
                _Awake(person_in(path), str(awake.setting), load(path), load(closed) if closed != path else None)
            )
    return found


def _scores(data: Path, awake: Sequence[_Awake], bundles: dict[str, Bundle], alerts: AlertSettings) -> dict[str, str]:
    """`bundles` are by person. None of them has seen the labelled recordings, so each is tried on those."""
    tallies, advisories = dict.fromkeys(SETTINGS, AlertTally()), 0
    for each in awake:
        records = each.opened.records(bundles[each.person], alerts)
        tallies[each.setting] += against_closures(records, [])
        advisories += sum(isinstance(record, Event) and record.kind == "slow_blinks" for record in records)
    figures = [tally.figures() for tally in tallies.values()]
    shut = [_stays_shut(each.opened, each.closed, bundles[each.person], alerts) for each in awake if each.closed]
    in_time = "; ".join(str(sum(delay <= seconds for delay, _ in shut)) for seconds in _STAYS_SHUT_SECONDS)
    others = [instead for delay, instead in shut if delay > _STAYS_SHUT_SECONDS[-1]]
    distinct = {id(bundle): bundle for bundle in bundles.values()}.values()
    real = [_labelled(data, bundle, alerts) | _long_closures(data, bundle, alerts) for bundle in distinct]
    return {
        "Real dozes of 3 s or more, loud within 3.5 s": _out_of(real, "dozes"),
        "The same, with any sound": _out_of(real, "heard"),
        "Cued closures, loud within 3.5 s": _out_of(real, "cued"),
        "Long closures on a Muse, loud within 35 s": _out_of(real, "muse"),
        "Eyes stay shut, closing not seen: a new loud alert within 30 s; 45 s": f"{in_time} of {len(shut)}",
        "Of the others: one that stood already; only a fault; nothing": "; ".join(
            str(others.count(level)) for level in ("loud", "fault", "none")
        ),
        "Windows of real sleep that read awake": _range(real, "asleep", ".0%"),
        **{f"False loud alerts an hour: {name}": _rate(each) for name, each in zip(SETTINGS, figures, strict=True)},
        "Checks an hour if none is answered: busy; desk; field": "; ".join(
            f"{f['checks_an_hour']:.0f}" for f in figures
        ),
        "Windows monitored if none is answered: busy; desk; field": "; ".join(f"{f['monitored']:.2f}" for f in figures),
        "RMSE against the share of each window shut": _range(real, "rmse", ".2f"),
        "Dozers warned of slow blinks before their first doze": _out_of(real, "warned"),
        "False advisories of slow blinks an hour": f"{advisories / sum(each['awake_hours'] for each in figures):.1f}",
    }


def _answered(awake: Sequence[_Awake], bundles: dict[str, Bundle]) -> dict[str, str]:
    """What those people would hear if they answered each check with a blink."""
    rng, totals = np.random.default_rng(0), {setting: np.zeros(3) for setting in SETTINGS}
    for each in awake:
        alerts = _answering(each.opened, bundles[each.person], rng)
        checks = sum(alert.cause == "check" for alert in alerts)
        totals[each.setting] += len(loud_onsets(alerts)), checks, each.opened.seconds / 3600
    return {
        f"Loud alerts; checks an hour, if each is answered: {setting}": f"{loud / hours:.1f}; {checks / hours:.0f}"
        for setting, (loud, checks, hours) in totals.items()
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


def _stays_shut(opened: Signal, closed: Signal, bundle: Bundle, settings: AlertSettings) -> tuple[float, str]:
    """The seconds from the join to a new loud alert, and the most that is heard meanwhile: loud, fault or none."""
    heard, join = AlertTimeline(opened.then(closed).records(bundle, settings)), opened.seconds
    levels = {heard.level_at(join + seconds) for seconds in range(_STAYS_SHUT_SECONDS[-1])}
    delay = min((t - join for t in heard.onsets if t > join), default=np.inf)
    return delay, "loud" if levels & set(LOUD) else "fault" if "fault" in levels else "none"


def _labelled(data: Path, bundle: Bundle, alerts: AlertSettings) -> dict[str, Any]:
    tallies, warned, sounded = {name: AlertTally() for name in LABELLED}, [], []
    for name, patterns in LABELLED.items():
        for path in (path for pattern in patterns for path in sorted(data.glob(pattern))):
            records, closures = load(path).records(bundle, alerts), labelled_spans(path)
            tallies[name] += against_closures(records, closures, labelled_spans(path, unsure=True))
            if name == "dozes":
                heard, starts = (
                    AlertTimeline(records),
                    [start for start, end in closures if end - start >= SLEEP_SECONDS],
                )
                warned.append(any(alert.cause == "slow_blinks" and alert.t < starts[0] for alert in heard.alerts))
                sounded += [_has_any_sound(heard, start) for start in starts]
    figures = {name: (len(tally.closure_delays), tally.closures) for name, tally in tallies.items()}
    figures |= {"warned": (sum(warned), len(warned)), "heard": (sum(sounded), len(sounded))}
    return {**figures, "rmse": sum(tallies.values(), AlertTally()).figures()["rmse"]}


def _has_any_sound(heard: AlertTimeline, start: float) -> bool:
    """Whether a check or a loud alert starts in time for a closure, or the latter stands."""
    end = start + CAUGHT_WITHIN_SECONDS
    return heard.level_at(end) in LOUD or any(start <= t <= end for t in heard.checks + heard.onsets)


def _long_closures(data: Path, bundle: Bundle, alerts: AlertSettings) -> dict[str, Any]:
    """Those on a Muse, and one person's sleep, less its arousals and the two windows after each."""
    caught = []
    for path in sorted(data.glob("muse-closings/*.edf")):
        start, loud = labelled_spans(path)[0][0], AlertTimeline(load(path).records(bundle, alerts)).onsets
        caught.append(any(start <= t <= start + _MUSE_SECONDS for t in loud))
    arousals = labelled_spans(path := data / "asleep/onset.edf", unsure=True)
    estimates = (record for record in load(path).records(bundle, alerts) if isinstance(record, Estimate))
    asleep = [e for e in estimates if not any(start < e.t < end + 2 * WINDOW_SECONDS for start, end in arousals)]
    return {"muse": (sum(caught), len(caught)), "asleep": np.mean([each.state == "awake" for each in asleep])}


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


def _range(figures: Sequence[dict[str, Any]], key: str, form: str) -> str:
    values = [each[key] for each in figures]
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _out_of(figures: Sequence[dict[str, Any]], key: str) -> str:
    """For a figure that is a count and its total."""
    return f"{_range([{key: each[key][0]} for each in figures], key, 'd')} of {figures[0][key][1]}"
