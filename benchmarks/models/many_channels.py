"""Each model of the waveform on 64 channels: two people of PhysioNet's EEG motor data, with eyes open and closed."""

from pathlib import Path

import edfio
import numpy as np
from scipy.io import savemat
from scipy.signal import butter, resample_poly, sosfiltfilt

from benchmarks.accuracy.common import table
from benchmarks.models.command import SAVED, compare
from edge.waveform.conditioning import RATE
from edge.waveform.spec import MAX_MEASURED_CHANNELS
from train.models.registry import MODELS
from train.protocols import BLOCKS

PEOPLE, EPOCHS, EPOCH_SAMPLES = (1, 2), 20, 3 * RATE
BRIEFLY = "steps=48 batch=16"
"""A fold trains on only 32 epochs."""


def many_channels(data: Path) -> str:
    names = [name for name, model in MODELS.items() if model.takes[0] == "waveform"]
    narrow = [name for name in names if MODELS[name].measures]
    wide = [name for name in names if name not in narrow]
    rows = []
    for channels, form in ((64, f"{','.join(wide)} {BRIEFLY}"), (MAX_MEASURED_CHANNELS, ",".join(narrow))):
        for name, row in compare(_epoch_file(data, channels), form, "--protocol within").items():
            rows.append([f"`{name}`", str(channels), *(f"{person['accuracy']:.3f}" for person in row["subjects"])])
    return table(["Model", "Channels", *(f"Person {person}" for person in PEOPLE)], rows)


def _epoch_file(data: Path, channels: int) -> Path:
    """Each of the protocol's blocks holds one unbroken stretch of open eyes, and one of closed eyes."""
    epochs = np.array(
        [
            [_epochs(data / "formats" / f"eegmmidb-s{person:03}-{eyes}.edf") for eyes in ("open", "closed")]
            for person in PEOPLE
        ]
    ).swapaxes(1, 2)  # (people, blocks, states, epochs, channels, samples)
    people, _, states, _ = np.indices(epochs.shape[:4])
    samples = epochs.reshape(-1, *epochs.shape[4:])[:, :: epochs.shape[4] // channels]
    columns = {"substate": states.reshape(-1, 1), "subindex": np.take(PEOPLE, people).reshape(-1, 1)}
    savemat(path := SAVED / f"eegmmidb-{channels}.mat", {"EEGsample": samples, **columns})
    return path


def _epochs(path: Path) -> np.ndarray:
    """(blocks, epochs, channels, samples), from 1 to 44 Hz at 128 Hz."""
    signals = edfio.read_edf(path).signals
    signal = resample_poly([one.data for one in signals], RATE, round(signals[0].sampling_frequency), axis=1)
    signal = sosfiltfilt(butter(4, (1, 44), "bandpass", fs=RATE, output="sos"), signal)[:, : EPOCHS * EPOCH_SAMPLES]
    return signal.reshape(len(signal), BLOCKS, -1, EPOCH_SAMPLES).transpose(1, 2, 0, 3)
