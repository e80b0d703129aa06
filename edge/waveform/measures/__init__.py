"""Numbers measured on a waveform. Each module has `measure(signal)` for (channels, n) in uV at 128 Hz,
which gives `width(channels, samples)` numbers.
"""
