"""Measures of a waveform, one to a module.

Each has `measure(signal)` for (channels, n) in uV at 128 Hz, which gives `width(channels, samples)` numbers.
"""
