"""Baseline for `vigil score`, written with MNE and NeuroKit2: it filters, finds blinks and takes band powers."""

import sys

import mne
import neurokit2

raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
raw.filter(1, 45, verbose="error")
rate = raw.info["sfreq"]
blinks = neurokit2.eog_findpeaks(neurokit2.eog_clean(raw.get_data(picks="Fp1")[0], rate), rate)
epochs = mne.make_fixed_length_epochs(raw, 8, preload=True, verbose="error")
spectrum = epochs.compute_psd("welch", n_fft=round(2 * rate), n_overlap=round(rate), fmax=50, verbose="error")
bands = ((1, 4), (4, 8), (8, 14), (14, 31), (31, 50))
powers = [spectrum.get_data(fmin=low, fmax=high).mean(axis=-1) for low, high in bands]
print(len(blinks), "blinks;", len(powers[0]), "windows")
