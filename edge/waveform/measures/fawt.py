"""Sub-band features of the flexible analytic wavelet transform."""

from functools import partial

from edge.waveform.filter_bank import fawt, sub_band_features

BANK = fawt(p=3, q=4, r=1, s=2, beta=0.4, levels=10)
measure = partial(sub_band_features, BANK)


def width(channels: int, samples: int) -> int:
    return 2 * channels * (BANK.levels(samples // 2 * 2) + 1)
