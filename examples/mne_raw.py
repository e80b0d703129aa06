"""Score any recording that MNE reads: `python examples/mne_raw.py FILE [CHANNEL...]`."""

import sys

import mne

import vigil

raw = mne.io.read_raw(sys.argv[1], verbose="error")
rate = raw.info["sfreq"]
scorer = vigil.Scorer(rate, raw.ch_names, unit="V", channels=sys.argv[2:])  # MNE gives volts.

step = round(60 * rate)
for start in range(0, raw.n_times, step):
    for record in scorer.push(raw.get_data(start=start, stop=min(start + step, raw.n_times))):
        if isinstance(record, vigil.Estimate):
            print(record.t, record.state, record.reason or record.perclos)
        elif isinstance(record, vigil.Alert):
            print(record.t, "alert", record.level, record.reason)
