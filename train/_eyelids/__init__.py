"""Training of the eyelid tracker, on real recordings of awake people with synthetic closures added.

Start at `dataset`, which makes the examples that `training` fits the `network` to. `user_training` does the same with a
user's own recordings.
"""
