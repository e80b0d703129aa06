"""Simulated signals, and short ways to run them."""

import edfio
import numpy as np

from edge.records import Event
from edge.signal.montage import MONTAGES, Electrodes
from edge.signal.path import SignalPath, Window


def electrodes(montage="paper"):
    size = MONTAGES[montage].size
    return Electrodes(MONTAGES[montage], tuple(range(size)), tuple("ABCD"[:size]))


def background(channels, seconds, rate=250, seed=0):
    """6 uV of noise with a falling spectrum."""
    count = round(seconds * rate)
    white = np.random.default_rng(seed).standard_normal((channels, count))
    pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(1 + np.fft.rfftfreq(count, 1 / rate) ** 2), count)
    return 6 * pink / pink.std()


def bumps(times, seconds, rate=250, height=150):
    t = np.arange(round(seconds * rate)) / rate
    return sum(height * np.exp(-(((t - centre) / 0.07) ** 2) / 2) for centre in times)


def dozing(montage="row", rate=250):
    """96 s with blinks, in which the eyes are shut from 40 to 46 s and from 70 to 71.8 s."""
    t, sites = np.arange(96 * rate) / rate, electrodes(montage).montage
    blinks = [at for at in range(2, 96, 3) if not 39 < at < 48 and not 69 < at < 73]
    edges = sum(np.tanh((t - start) / 0.1) - np.tanh((t - end) / 0.1) for start, end in ((40, 46), (70, 71.8)))
    reach = {"paper": (1, 0.5, 0.5, 0.4), "row": (0.5, 1, 1, 0.5)}.get(montage, [1] * sites.size)
    return background(sites.size, 96, rate) + np.outer(reach, bumps(blinks, 96, rate) + 125 * edges)


def sine(hz, amplitude, count, rate=250):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(count) / rate + 0.4)


def run_path(samples, rate=250, montage="paper", columns=(), lost=None):
    return SignalPath(rate, electrodes(montage), columns).push(samples, lost)


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def windows(samples, **options):
    return only(Window, run_path(samples, **options))


def middles(records, kind):
    return [(event.start + event.end) / 2 for event in only(Event, records) if event.kind == kind]


def read_edf(path, seconds):
    """The start of a recording, (channels, n) in its own units."""
    return np.array([signal.get_data_slice(0, seconds) for signal in edfio.read_edf(path).signals])


def write_edf(path, samples, rate=250, labels=("4", "5", "6", "7"), unit="uV"):
    signals = [
        edfio.EdfSignal(values, rate, label=label, physical_dimension=unit)
        for values, label in zip(samples, labels, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path
