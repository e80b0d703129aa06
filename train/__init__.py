"""Data sets, models and evaluation protocols. Desktop only.

Start at `fitting`, which fits one of the `models` to drives from `data`. `protocols` scores that on held-out drives.
"""
