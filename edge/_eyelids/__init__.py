"""The eyelid tracker, and the state machine that decides from its evidence whether the eyes are closed.

Start at `monitor`, which joins them. `frames` and `inputs` feed the `network`. The `tracker` adds `blinks` to its
output to make the `evidence`, and `state_machine` acts on that and on the `button`.
"""
