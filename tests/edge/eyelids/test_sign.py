from edge._eyelids.sign import BlinkSign
from edge.thresholds import NORMAL


def known_after(*log_odds):
    sign = BlinkSign(0.0, NORMAL)
    for odds in log_odds:
        sign.judge(odds)
    return sign.known


def test_turning_a_sign_over_takes_more_than_learning_it():
    assert (known_after(2), known_after(2, 0), known_after(2, 0, 2)) == (1, 0, 1)
    assert (known_after(-2, 0, 2), known_after(-2, 2), known_after(-2, 4)) == (0, 0, 1)
