"""Score any recording that MNE reads: `python examples/mne_raw.py FILE [CHANNEL...]`."""

import sys

import mne

import vigil

raw = mne.io.read_raw(sys.argv[1], verbose="error")
for record in vigil.score_file(raw, channels=sys.argv[2:]):
    if isinstance(record, vigil.Estimate):
        print(record.t, record.state, record.reason or record.perclos)
    elif isinstance(record, vigil.Alert):
        print(record.t, "alert", record.level, record.reason)
