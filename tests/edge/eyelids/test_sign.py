from edge._eyelids.polarity import PolarityEstimator
from edge.thresholds import NORMAL


def known_after(*log_odds):
    polarity = PolarityEstimator(0.0, NORMAL)
    for odds in log_odds:
        polarity.update(odds)
    return polarity.sign


def test_a_sign_is_learnt_on_clear_evidence_and_kept_on_less():
    assert (known_after(1), known_after(2), known_after(2, 1), known_after(2, 0)) == (0, 1, 1, 0)
    assert (known_after(-2, 1), known_after(-2, 2)) == (0, 1)
