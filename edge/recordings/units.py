"""Conversion of a file's samples to microvolts, which is the last step of every reader.

The unit comes from --unit, from the file, or else from the samples: whichever of V, mV and uV puts the first minute's
EEG between 1 and 300 uV RMS. If none does, plain CSV and XDF files are refused, and other formats are taken to be in
uV.

A stated unit that puts the EEG under 0.2 uV or over 1 mV gets a warning, and one that puts it under 1 nV or over 1 V is
refused.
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
"""The RMS in uV of forehead EEG from 1 to 45 Hz. The range is under a thousandfold, so at most one unit fits it."""
JUDGED_SECONDS = 60
LIKELY_RMS_UV, POSSIBLE_RMS_UV = (0.2, 1000.0), (1e-3, 1e6)

# The micro sign and Greek mu, also as they look in another encoding.
_MICRO = ("u", "micro", "\xb5", "\u03bc", "\xe2\xb5", "\xee\xbc", "\ufffd")
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(_MICRO, "uV")
_UNIT_SPELLINGS = {prefix + volt: unit for prefix, unit in _PREFIXES.items() for volt in ("v", "volt", "volts")}

log = logging.getLogger(__name__)


def make_recording(
    info: FileInfo,
    electrodes: Electrodes,
    chunks: Iterator[Chunk],
    options: ReadOptions,
    stated: Sequence[str | None] | None = None,
    usual: str | None = None,
) -> Recording:
    """Build a recording in uV from a reader's chunks, and note the units in its `FileInfo`.

    `stated` is each electrode's unit, or None for one whose unit the file omits. `usual` is the fallback where the
    samples' amplitude does not tell either. With no `stated` at all, the format is always in `usual`, or in uV.
    """
    if stated is None:
        units = [options.unit or usual or "uV"] * len(electrodes.rows)
        unit_from = "given by --unit" if options.unit else "that of the format"
    else:
        chunks, units, unit_from = decide_units(chunks, info.rate, stated, options.unit, usual)
    info = replace(info, units=tuple(units), unit_from=unit_from)
    return Recording(info.rate, electrodes, to_microvolts(chunks, units), info)


def unit_named(text: str) -> str | None:
    """Return the key of MICROVOLTS for any spelling of a unit, or None."""
    return _UNIT_SPELLINGS.get(text.strip().lower())


def scale_named(text: str) -> float | None:
    """Return the uV in a unit such as 'mV', or in one ADC count of a size such as '0.22uV'. None for other text."""
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)?(\D*)", text.lower())
    name = unit_named(match[2]) if match else None
    scale = float(match[1] or 1) * MICROVOLTS[name] if match and name else 0.0
    return scale if 1e-9 < scale < 1e9 else None


def microvolts_in(unit: str) -> float:
    if not (scale := scale_named(unit)):
        raise InputError(f"the unit '{unit}' is not one of {', '.join(MICROVOLTS)}, or a count's size such as 0.22uV")
    return scale


def decide_units(
    chunks: Iterator[Chunk], rate: float, stated: Sequence[str | None], flag: str | None, usual: str | None
) -> tuple[Iterator[Chunk], list[str], str]:
    """Return the chunks unchanged, each channel's unit, and what decided it.

    `flag` is --unit, and `stated` is each channel's unit where the file has one. `usual` is the fallback where the
    samples' amplitude does not tell either.
    """
    if flag:
        return chunks, [flag] * len(stated), "given by --unit"
    check_source_rate(rate)
    guess, unit_from = "uV", "stated in the file"
    head, samples = peek_seconds(chunks, rate, JUDGED_SECONDS)
    if head:
        for unit in dict.fromkeys(stated):
            rms = typical_rms(samples[[each == unit for each in stated]], rate)
            if unit:
                _verify_stated_unit(unit, rms)
            elif rms and _are_whole(samples[[each is None for each in stated]]):
                guess, unit_from = _unit_for_whole_numbers(rms, usual)
            else:
                guess, unit_from = _unit_from_rms(rms, usual)
    return chain(head, chunks), [unit or guess for unit in stated], unit_from


def to_microvolts(chunks: Iterator[Chunk], units: Sequence[str]) -> Iterator[Chunk]:
    """Scale the chunks from each channel's unit to uV."""
    scales = np.array([[microvolts_in(unit)] for unit in units])
    return chunks if (scales == 1).all() else (Chunk(c.samples.clip(-1e30, 1e30) * scales, c.lost) for c in chunks)


def typical_rms(samples: np.ndarray, rate: float) -> float | None:
    """Return the median RMS from 1 to 45 Hz, without mains hum, over the 2 s segments of `samples` (channels, n).

    It is in the samples' own unit, and the band leaves out baseline wander. None if no segment is usable.
    """
    length = round(SEGMENT_SECONDS * rate)
    if samples.shape[1] < length:
        return None
    segments = segments_at(samples, np.arange(samples.shape[1] // length) * length, length).reshape(-1, length)
    segments = segments[(np.abs(segments) < 1e30).mean(axis=1) > 0.5]
    for row in np.flatnonzero(~(np.abs(segments) < 1e30).all(axis=1)):
        segment = segments[row]
        known = (np.abs(segment) < 1e30).nonzero()[0]
        segment[:] = np.interp(np.arange(length), known, segment[known])
    segments = segments[np.ptp(segments, axis=1) > 0]
    if not len(segments):
        return None
    spectrum = Spectrum(rate, TOP_HZ)
    band = (spectrum.frequencies >= 1) & (spectrum.frequencies < 45) & ~spectrum.near_mains
    powers = spectrum.periodograms(segments, hum_proof=True)[:, 0, band].sum(axis=1) * spectrum.resolution
    return float(np.sqrt(np.sort(powers)[len(powers) // 2]))


def fitting_unit(rms: float) -> str | None:
    """Return the unit in which that RMS would be usual for forehead EEG, or None."""
    return next((unit for unit, scale in MICROVOLTS.items() if USUAL_RMS_UV[0] <= rms * scale <= USUAL_RMS_UV[1]), None)


def _unit_from_rms(rms: float | None, usual: str | None) -> tuple[str, str]:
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


def _unit_for_whole_numbers(rms: float, usual: str | None) -> tuple[str, str]:
    advice = "pass --unit with the size of one count, such as 0.22uV"
    if not usual and fitting_unit(rms) != "uV":
        raise InputError(f"it names no unit, and its whole numbers ({rms:.2g} RMS) seem to be ADC counts: {advice}")
    log.warning("It names no unit, and its whole numbers are taken as uV. If they are ADC counts, %s.", advice)
    return usual or "uV", "a guess, since whole numbers may be ADC counts"


def _verify_stated_unit(unit: str, rms: float | None) -> None:
    """Warn if the stated unit makes the EEG's amplitude unlikely, and raise InputError if it makes it impossible.

    Electrodes that are loose or shorted at the start can give an unlikely amplitude, but not an impossible one.
    """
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
