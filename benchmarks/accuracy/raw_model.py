"""Scores of the shipped int8 model on raw recordings, and of the personal fit."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.accuracy.common import Signal, load, table
from edge.bundle import Bundle, read_bundle
from edge.metrics import rmse
from edge.records import AWAKE_UP_TO
from edge.signal.path import WINDOW_SECONDS
from export import shipped
from train._eyelids.training_data import person_name
from train.data.drive import Drive
from train.fitting import fit
from train.folds import by_subject
from train.models.registry import find_model
from train.personal import MIN_LABEL_RANGE, fit_personal


def sections(data: Path, held_out: dict[str, Bundle]) -> dict[str, str]:
    """Return the page's sections by placeholder. `held_out` has, for each person, a bundle trained without them."""
    bundle, (drift_drives, _) = read_bundle(), shipped.load(data)
    people = {
        person_name(path): (load(path), load(path.with_name(path.name.replace("-open", "-closed"))))
        for path in sorted(data.glob("open-closed/*-open.edf"))
    }
    rows = []
    for name, bundles in (("in training", dict.fromkeys(people, bundle)), ("left out of training", held_out)):
        gaps = np.array([_closed_open_gap(bundles[person], *signals) for person, signals in people.items()])
        awake = [np.mean([np.mean(s[k].perclos(bundles[p]) <= AWAKE_UP_TO) for p, s in people.items()]) for k in (0, 1)]
        share = f"{np.mean(gaps > 0.02):.3f} ({np.sum(gaps > 0.02)} of {len(gaps)})"
        rows.append([name, share, f"{np.nanmean(gaps):+.2f} (sd {np.nanstd(gaps):.2f})", *(f"{x:.0%}" for x in awake)])
    header = ["Each person", "Rated drowsier", "Mean gap", "Open: windows read awake", "Closed: windows read awake"]
    return {
        "pairs": table(header, rows),
        "invariance": _invariance_table(data, bundle),
        "personal": _score_personal_fit(drift_drives),
    }


def _closed_open_gap(bundle: Bundle, opened: Signal, closed: Signal) -> float:
    """Return how much higher the mean estimate is when an eyes-open start continues with closed eyes than with open."""
    seconds = max(16, int(opened.seconds) // 16 * 8)
    start, later = np.hsplit(opened.samples, [round(seconds * opened.rate)])
    count = min(later.shape[1], closed.samples.shape[1])

    def mean_estimate(rest: np.ndarray) -> float:
        drive = replace(opened, samples=start).followed_by(replace(opened, samples=rest[:, :count]))
        later = drive.perclos(bundle)[round(seconds / WINDOW_SECONDS) :]
        return np.nan if np.isnan(later).all() else float(np.nanmean(later))

    return mean_estimate(closed.samples) - mean_estimate(later)


def resampled(signal: Signal, rate: int) -> Signal:
    ratio = Fraction(rate, round(signal.rate))
    level = signal.samples.mean(axis=1, keepdims=True)
    samples = resample_poly(signal.samples - level, ratio.numerator, ratio.denominator, axis=1, padtype="line")
    return replace(signal, samples=samples + level, rate=rate)


def _invariance_table(data: Path, bundle: Bundle) -> str:
    """Tabulate how far each recording's mean estimate moves with a change of sign, scale, offset or rate."""
    signals = [load(path) for f in ("blinks", "closures", "gaze", "open-closed") for path in data.glob(f"{f}/*.edf")]
    changes = {
        "sign flipped": [replace(s, samples=-s.samples) for s in signals],
        "scaled by 0.5": [replace(s, samples=s.samples / 2) for s in signals],
        "scaled by 2": [replace(s, samples=s.samples * 2) for s in signals],
        "75 mV added": [replace(s, samples=s.samples + 75_000) for s in signals],
        **{f"resampled to {rate} Hz": [resampled(s, rate) for s in signals] for rate in (125, 200, 1000)},
    }
    before, rows = [signal.perclos(bundle) for signal in signals], []
    for name, changed in changes.items():
        pairs = [(old, signal.perclos(bundle)) for old, signal in zip(before, changed, strict=True)]
        shifts = np.array([_mean_shift(old, new) for old, new in pairs])
        shared = max(_mean_shift(old + 0 * new, new + 0 * old) for old, new in pairs)
        under = f"{np.sum(shifts < 0.05)} of {len(signals)}"
        rows.append([name, f"{np.nanmean(shifts):.3f}", f"{np.nanmax(shifts):.3f}", under, f"{shared:.3f}"])
    header = ["Change", "Mean move", "Largest move", "Recordings that moved under 0.05"]
    return table([*header, "Largest move over the windows known in both"], rows)


def _mean_shift(old: np.ndarray, new: np.ndarray) -> float:
    """Return the absolute change in the mean of the known estimates.

    It is 0 if both series are unknown throughout, and NaN if only one is.
    """
    all_unknown = [np.isnan(estimates).all() for estimates in (old, new)]
    if any(all_unknown):
        return 0.0 if all(all_unknown) else np.nan
    return float(abs(np.nanmean(new) - np.nanmean(old)))


def _score_personal_fit(drives: list[Drive]) -> str:
    """Describe the RMSE on each drive's second half, before and after a personal fit to its first half."""
    errors = []
    for others, own in by_subject(drives, len(drives)):
        predict = fit(find_model("default"), shipped.RECIPE, others).predict
        for drive in own:
            middle = len(drive.labels) // 2
            first, second = drive.part(slice(middle)), drive.part(slice(middle, None))
            uncorrected = corrected = predict(second.inputs)
            if np.ptp(first.labels) >= MIN_LABEL_RANGE:
                personal = fit_personal(predict, "", [first])
                if personal.rmse_after < personal.rmse_before:
                    corrected = personal.correction(second.inputs, uncorrected)
            errors.append((rmse(second.labels, uncorrected), rmse(second.labels, corrected)))
    before, after = np.array(errors).T
    return (
        f"from {before.mean():.3f} to {after.mean():.3f}. It is better on {np.sum(after < before)} drives and worse on "
        f"{np.sum(after > before)}; on {np.sum(after == before)} the fit is refused"
    )
