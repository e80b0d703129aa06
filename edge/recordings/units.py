"""Bringing samples to microvolts: by the flag, by what the file says, or by how large they are."""

import logging
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from edge.errors import InputError
from edge.features.spectrum import SEGMENT_SECONDS, Spectrum
from edge.signal.path import check_rate
from edge.signal.sliding import segments_at
from firmware_bridge.timeline import Chunk

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
USUAL_RMS_UV = (1.0, 300.0)
"""Of a forehead, from 1 to 45 Hz. The range is under a thousandfold, so at most one unit fits it."""
JUDGED_SECONDS = 60

# The micro sign and Greek mu, also as they look in another encoding.
_MICRO = ("u", "micro", "\xb5", "\u03bc", "\xe2\xb5", "\xee\xbc", "\ufffd")
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(_MICRO, "uV")
_NAMES = {prefix + volt: unit for prefix, unit in _PREFIXES.items() for volt in ("v", "volt", "volts")}

log = logging.getLogger(__name__)


def unit_named(text: str) -> str | None:
    """The key of MICROVOLTS that a file or a user means, if any."""
    return _NAMES.get(text.strip().lower())


def microvolts_in(unit: str) -> float:
    if not (name := unit_named(unit)):
        raise InputError(f"the unit '{unit}' is not one of {', '.join(MICROVOLTS)}")
    return MICROVOLTS[name]


def in_microvolts(
    chunks: Iterator[Chunk], rate: float, stated: Sequence[str | None], flag: str | None, usual: str | None = None
) -> Iterator[Chunk]:
    """`stated` is each channel's unit, where the file has one. `usual` stands where their size does not tell either."""
    units = [flag or unit for unit in stated]
    guess = "uV"
    if unstated := [row for row, unit in enumerate(units) if unit is None]:
        check_rate(rate)
        held = _first(chunks, round(JUDGED_SECONDS * rate))
        if held:
            samples = np.hstack([chunk.samples[unstated] for chunk in held])[:, : round(JUDGED_SECONDS * rate)]
            guess = _by_size(_typical_rms(samples, rate), usual)
        chunks = chain(held, chunks)
    scales = np.array([[microvolts_in(unit or guess)] for unit in units])
    return chunks if (scales == 1).all() else (Chunk(c.samples.clip(-1e30, 1e30) * scales, c.lost) for c in chunks)


def _first(chunks: Iterator[Chunk], count: int) -> list[Chunk]:
    held = []
    while count > 0 and (chunk := next(chunks, None)):
        held.append(chunk)
        count -= len(chunk.lost)
    return held


def _typical_rms(samples: np.ndarray, rate: float) -> float | None:
    """The median over the channels' segments of 2 s, without hum or drift. None if all are flat or broken."""
    length = round(SEGMENT_SECONDS * rate)
    if samples.shape[1] < length:
        return None
    parts = segments_at(samples, np.arange(samples.shape[1] // length) * length, length).reshape(-1, length)
    parts = parts[(np.abs(parts) < 1e30).mean(axis=1) > 0.5]
    for part in parts:
        known = (np.abs(part) < 1e30).nonzero()[0]
        part[:] = np.interp(np.arange(length), known, part[known])
    parts = parts[np.ptp(parts, axis=1) > 0]
    if not len(parts):
        return None
    spectrum = Spectrum(rate)
    band = (spectrum.frequencies >= 1) & (spectrum.frequencies < 45) & ~spectrum.near_mains
    powers = spectrum.periodograms(parts, hum_proof=True)[:, 0, band].sum(axis=1) * spectrum.resolution
    return float(np.sqrt(np.sort(powers)[len(powers) // 2]))


def _by_size(rms: float | None, usual: str | None) -> str:
    if rms is None:  # Taken as uV, any smaller unit reads flat, and so unknown.
        return "uV"
    for unit in ("uV", "mV", "V"):
        if USUAL_RMS_UV[0] <= rms * MICROVOLTS[unit] <= USUAL_RMS_UV[1]:
            if unit != "uV":
                log.info("The file names no unit, and its size suggests %s. If that is wrong, pass --unit.", unit)
            return unit
    if usual:
        return usual
    raise InputError(f"it names no unit, and its size ({rms:.2g} RMS) fits none: pass --unit V, mV, uV or nV")
