"""Long recordings to time: four channels at 250 Hz."""

import io
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import resample_poly

RATE, SECONDS = 250, 7200
LABELS = ("AF3", "Fp1", "Fp2", "AF4")


def real_signal(data: Path) -> np.ndarray:
    """(4, n) in uV: the recordings of blinks, joined and repeated."""
    parts = []
    for path in sorted(data.glob("blinks/*.edf")):
        edf = edfio.read_edf(path)
        samples = np.array([edf.get_signal(label).data for label in LABELS])
        rate = round(edf.signals[0].sampling_frequency)
        parts.append(resample_poly(samples - samples.mean(axis=1, keepdims=True), RATE, rate, axis=1))
    if not parts:
        raise SystemExit(f"{data} has no blinks/*.edf: see docs/accuracy.md")
    return np.array([np.resize(channel, RATE * SECONDS) for channel in np.hstack(parts)])


def write_edf(path: Path, samples: np.ndarray, times: int = 1) -> Path:
    signals = [
        edfio.EdfSignal(np.tile(values, times), RATE, label=label, physical_dimension="uV")
        for values, label in zip(samples, LABELS, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def write_text(path: Path, samples: np.ndarray, times: int = 1) -> Path:
    """Write four channels as the OpenBCI GUI does, with no timestamps."""
    whole_turns = samples.shape[1] // 256 * 256
    rows = io.BytesIO()
    np.savetxt(rows, np.vstack([np.arange(whole_turns) % 256, samples[:, :whole_turns]]).T, "%d" + ", %.2f" * 4)
    with path.open("wb") as file:
        file.write(b"%%OpenBCI Raw EEG Data\n%%Number of channels = 4\n%%Sample Rate = %d Hz\n" % RATE)
        file.writelines([rows.getvalue()] * times)
    return path
