"""The fit test: a driver closes their eyes on cue, and learns whether Vigil sees it. Start reading at `trial`.

`cues` holds the routines. `edges` finds the lids' movements near the cues, `following` says which were followed,
and `learning` makes a profile. `trial` plays the signal to profiles that have not seen it, and `findings` counts what
sounded, by the rules in `heard`. `rehearsal` tries the checks. `verdict` says the result, and `keeping` saves the
signal.
"""
