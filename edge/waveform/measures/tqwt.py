"""Sub-band features of the tunable-Q wavelet transform."""

from functools import partial

from edge.waveform.filter_bank import sub_band_features, tqwt

BANK = tqwt(quality=2, redundancy=3, levels=12)
measure = partial(sub_band_features, BANK)


def width(channels: int, samples: int) -> int:
    return 2 * channels * (BANK.levels(samples // 2 * 2) + 1)
