"""Bringing samples to microvolts: by the flag, by what the file says, or by how large they are.

The last step of every reader: from a file's own values to a recording in microvolts.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from edge.decimation import check_source_rate
from edge.errors import InputError
from edge.features.spectrum import SEGMENT_SECONDS, TOP_HZ, Spectrum
from edge.forwarding import to_older
from edge.recordings._chunks import peek_seconds
from edge.recordings.recording import FileInfo, ReadOptions, Recording
from edge.signal.montage import Electrodes
from edge.signal.sliding import segments_at
from firmware_bridge.timeline import Chunk

__all__ = ["JUDGED_SECONDS", "MICROVOLTS", "USUAL_RMS_UV", "microvolts_in", "unit_named"]

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
USUAL_RMS_UV = (1.0, 300.0)
"""Of a forehead, from 1 to 45 Hz. The range is under a thousandfold, so at most one unit fits it."""
JUDGED_SECONDS = 60
LIKELY_RMS_UV, POSSIBLE_RMS_UV = (0.2, 1000.0), (1e-3, 1e6)

# The micro sign and Greek mu, also as they look in another encoding.
_MICRO = ("u", "micro", "\xb5", "\u03bc", "\xe2\xb5", "\xee\xbc", "\ufffd")
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(_MICRO, "uV")
_NAMES = {prefix + volt: unit for prefix, unit in _PREFIXES.items() for volt in ("v", "volt", "volts")}

log = logging.getLogger(__name__)


def unit_named(text: str) -> str | None:
    """The key of MICROVOLTS that a file or a user means, if any."""
    return _NAMES.get(text.strip().lower())


def scale_named(text: str) -> float | None:
    """The uV in a unit such as 'mV', or in one count of a size such as '0.22uV'. None if it is neither."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)?(\D*)", text.lower())
    name = unit_named(found[2]) if found else None
    scale = float(found[1] or 1) * MICROVOLTS[name] if found and name else 0.0
    return scale if 1e-9 < scale < 1e9 else None


def microvolts_in(unit: str) -> float:
    if not (scale := scale_named(unit)):
        raise InputError(f"the unit '{unit}' is not one of {', '.join(MICROVOLTS)}, or a count's size such as 0.22uV")
    return scale


def decide_units(
    chunks: Iterator[Chunk], rate: float, stated: Sequence[str | None], flag: str | None, usual: str | None
) -> tuple[Iterator[Chunk], list[str], str]:
    """The same chunks, each channel's unit, and what decided it.

    `stated` is each channel's unit, where the file has one. `usual` stands where their size does not tell either.
    """
    if flag:
        return chunks, [flag] * len(stated), "given by --unit"
    check_source_rate(rate)
    guess, how = "uV", "stated in the file"
    held, samples = peek_seconds(chunks, rate, JUDGED_SECONDS)
    if held:
        for unit in dict.fromkeys(stated):
            rms = typical_rms(samples[[each == unit for each in stated]], rate)
            if unit:
                _check_stated(unit, rms)
            elif rms and _are_whole(samples[[each is None for each in stated]]):
                guess, how = _of_counts(rms, usual)
            else:
                guess, how = _by_size(rms, usual)
    return chain(held, chunks), [unit or guess for unit in stated], how


def scaled(chunks: Iterator[Chunk], units: Sequence[str]) -> Iterator[Chunk]:
    """From each channel's unit to uV."""
    scales = np.array([[microvolts_in(unit)] for unit in units])
    return chunks if (scales == 1).all() else (Chunk(c.samples.clip(-1e30, 1e30) * scales, c.lost) for c in chunks)


def typical_rms(samples: np.ndarray, rate: float) -> float | None:
    """The median over the channels' segments of 2 s, without hum or drift. None if all are flat or broken."""
    length = round(SEGMENT_SECONDS * rate)
    if samples.shape[1] < length:
        return None
    parts = segments_at(samples, np.arange(samples.shape[1] // length) * length, length).reshape(-1, length)
    parts = parts[(np.abs(parts) < 1e30).mean(axis=1) > 0.5]
    for row in np.flatnonzero(~(np.abs(parts) < 1e30).all(axis=1)):
        part = parts[row]
        known = (np.abs(part) < 1e30).nonzero()[0]
        part[:] = np.interp(np.arange(length), known, part[known])
    parts = parts[np.ptp(parts, axis=1) > 0]
    if not len(parts):
        return None
    spectrum = Spectrum(rate, TOP_HZ)
    band = (spectrum.frequencies >= 1) & (spectrum.frequencies < 45) & ~spectrum.near_mains
    powers = spectrum.periodograms(parts, hum_proof=True)[:, 0, band].sum(axis=1) * spectrum.resolution
    return float(np.sqrt(np.sort(powers)[len(powers) // 2]))


def fitting_unit(rms: float) -> str | None:
    """The unit in which EEG of that size would be a forehead's, if any."""
    return next((unit for unit, scale in MICROVOLTS.items() if USUAL_RMS_UV[0] <= rms * scale <= USUAL_RMS_UV[1]), None)


def _by_size(rms: float | None, usual: str | None) -> tuple[str, str]:
    if rms is None:  # Taken as uV, any smaller unit reads flat, and so unknown.
        return "uV", "the usual one, since the samples are flat"
    if (unit := fitting_unit(rms)) and unit != "nV":  # Loose electrodes in uV are as large, and far more common.
        if unit != "uV":
            log.info("The file names no unit, and its size suggests %s. If that is wrong, pass --unit.", unit)
        return unit, "the size of the samples"
    if usual:
        return usual, "the format's usual one, since the samples' size fits none"
    raise InputError(f"it names no unit, and its size ({rms:.2g} RMS) fits none: pass --unit V, mV, uV or nV")


def _are_whole(samples: np.ndarray) -> bool:
    known = samples[np.isfinite(samples)]
    return bool((known == known.round()).all())


def _of_counts(rms: float, usual: str | None) -> tuple[str, str]:
    advice = "pass --unit with the size of one count, such as 0.22uV"
    if not usual and fitting_unit(rms) != "uV":
        raise InputError(f"it names no unit, and its whole numbers ({rms:.2g} RMS) seem to be ADC counts: {advice}")
    log.warning("It names no unit, and its whole numbers are taken as uV. If they are ADC counts, %s.", advice)
    return usual or "uV", "a guess, since whole numbers may be ADC counts"


def _check_stated(unit: str, rms: float | None) -> None:
    """Electrodes that are loose or shorted at the start can give an unlikely size, but not an impossible one."""
    if rms is None or LIKELY_RMS_UV[0] < (size := rms * microvolts_in(unit)) < LIKELY_RMS_UV[1]:
        return
    advice = (
        f"if its values are in {fitting}, pass --unit {fitting}" if (fitting := fitting_unit(rms)) else "check --unit"
    )
    problem = f"it states the unit {unit}, which makes its EEG {size:.2g} uV RMS, far from any forehead's: {advice}"
    if not POSSIBLE_RMS_UV[0] < size < POSSIBLE_RMS_UV[1]:
        raise InputError(problem)
    log.warning("%s%s.", problem[0].upper(), problem[1:])


__getattr__ = to_older(__name__, "in_microvolts")


def make_recording(
    account: FileInfo,
    electrodes: Electrodes,
    chunks: Iterator[Chunk],
    options: ReadOptions,
    stated: Sequence[str | None] | None = None,
    usual: str | None = None,
) -> Recording:
    """`stated` is each electrode's unit, where the file has one. With none at all, the format is always in `usual`.

    Otherwise `usual` stands where neither the file nor the samples' size tells.
    """
    if stated is None:
        units = [options.unit or usual or "uV"] * len(electrodes.rows)
        how = "given by --unit" if options.unit else "that of the format"
    else:
        chunks, units, how = decide_units(chunks, account.rate, stated, options.unit, usual)
    account = replace(account, units=tuple(units), unit_from=how)
    return Recording(account.rate, electrodes, scaled(chunks, units), account)
