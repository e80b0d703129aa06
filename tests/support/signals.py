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


def write_edf(path, samples, rate=250, labels=("4", "5", "6", "7"), unit="uV"):
    signals = [
        edfio.EdfSignal(values, rate, label=label, physical_dimension=unit)
        for values, label in zip(samples, labels, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path
