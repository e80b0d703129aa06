"""Small simulated data sets in the layouts that training reads."""

import numpy as np
from scipy.io import savemat

from edge.simulation import simulate
from edge.waveform.conditioning import RATE
from tests.support.signals import write_edf
from train.data.unsmoothing import centred_mean_matrix

WINDOWS = 30


def drowsiness(seed):
    """One value a second."""
    return 0.5 + 0.45 * np.sin(np.arange(WINDOWS * 8) / 18 + seed)


def write_manifest(folder):
    lines = ["file,subject,label,channels"]
    for person in range(4):
        level = drowsiness(person)
        write_edf(folder / f"s{person}.edf", simulate(level, 125, person), 125)
        (folder / f"s{person}.csv").write_text("t,perclos\n" + "".join(f"{t},{v}\n" for t, v in enumerate(level)))
        lines.append(f's{person}.edf,s{person},s{person}.csv,"1,2,3,4"')
    (folder / "manifest.csv").write_text("\n".join(lines))
    return folder / "manifest.csv"


def epoch_variables(channels=6, samples=384):
    """Three people with 16 epochs each: noise, and alpha in the drowsy ones."""
    rng, states = np.random.default_rng(0), np.tile([0, 1], 24)
    alpha = np.sin(2 * np.pi * 10 * np.arange(samples) / RATE + rng.uniform(0, 7, (48, 1, 1)))
    epochs = 5 * rng.standard_normal((48, channels, samples)) + 10 * states[:, None, None] * alpha
    return {"EEGsample": epochs, "substate": states[:, None], "subindex": np.repeat([1, 2, 10], 16)[:, None]}


def write_epochs(path, **variables):
    savemat(path, variables or epoch_variables())
    return path


def write_seed_vig(folder):
    """Four drives of three people. The tables are noisy copies of the labels."""

    def save(subfolder, name, **variables):
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
        savemat(folder / subfolder / f"{name}.mat", variables)

    for seed, name in enumerate(["1_noon", "2_noon", "2_night", "10_noon"]):
        rng, level = np.random.default_rng(seed), drowsiness(seed)
        labels = level.reshape(WINDOWS, 8).mean(axis=1)
        save("perclos_labels", name, perclos=labels[:, None])
        eyes = {
            f"features_table_{separation}": centred_mean_matrix(WINDOWS)
            @ (5 * (1 - labels[:, None]) + rng.random((WINDOWS, 36)))
            for separation in ("minus", "ica", "icav_minh")
        }
        save("EOG_Feature", name, **eyes)
        for subfolder, bands in (("5Bands", 5), ("2Hz", 25)):
            de = 10 + labels[:, None] * np.cos(np.arange(bands)) + 0.1 * rng.standard_normal((4, WINDOWS, bands))
            mean = de.copy()
            mean[:, 6:] = np.lib.stride_tricks.sliding_window_view(de, 7, axis=1).mean(axis=-1)
            save(f"Forehead_EEG/EEG_Feature_{subfolder}", name, de_LDS=de, de_movingAve=mean)
        raw = np.vstack([np.zeros((3, WINDOWS * 1000)), simulate(level, 125, seed)])
        save("Raw_Data", name, EOG={"eog": raw.T})
    return folder
