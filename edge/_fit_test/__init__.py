"""The fit test: a driver closes their eyes on cue, and learns whether Vigil sees it.

Start at `evaluation`, which works out which cues were followed, and plays the signal to profiles that have not seen it.
`cues` holds the routines, `transitions` finds the lids' movements near the cues, and `fit_profile` makes a profile.
`alert_scoring` has the rules for counting what sounded, `verdict` words the result, and `edf_export` saves the signal.
"""
