"""The eyelid tracker, and the state machine that decides from its evidence whether the eyes are closed.

Start at `monitor`, which joins them. `frames` and `inputs` feed the `network`. The `tracker` combines its output with
`polarity`, `blinks` and `driver_profile` into the `evidence`, and `state_machine` acts on that and on the button.
`filters` and `templates` hold the shared maths, and `offline` measures a whole recording.
"""
