"""Readers for recordings in files.

Start at `reader`, which detects the format and calls its module, such as `edf`, `xdf` or `text`. Every reader returns
the `Recording` that `recording` defines. They share `timestamps` and `counted` for the rate and the gaps, `_columns`
for finding electrodes, and `units` for scaling to microvolts.
"""
