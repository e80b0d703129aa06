import pytest

from edge.errors import InputError
from edge.signal.montage import choose_electrodes

CYTON = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"


@pytest.mark.parametrize(
    ("labels", "channels", "montage", "expected"),
    [
        ("Fp1.,Fpz.,Fp2.,Af7.,Af8.,Cz..", "", None, ("row", (3, 0, 2, 4))),
        ("Fp1,Fp2,AF3,AF4", "1,2,3,4", None, ("row", (2, 0, 1, 3))),
        ("Fp1,Fp2,AF3,AF4", "1,2,3,4", "paper", ("paper", (0, 1, 2, 3))),
        ("EEG Fp2-Ref,EEG Fp1-Ref,EEG O1-Ref", "", None, ("pair", (1, 0))),
        ("TP9,AF7,AF8,TP10", "", None, ("muse", (0, 1, 2, 3))),
        ("TP9,AF7,AF8,TP10", "af7,af8", None, ("pair", (1, 2))),
        ("Cz,Fpz", "", None, ("single", (1,))),
        (",,,", "", None, ("paper", (0, 1, 2, 3))),
        (CYTON, "", None, ("pair", (0, 1))),
        (CYTON, "1,2,3,4", None, ("paper", (0, 1, 2, 3))),
        (CYTON, "8,7,6,5", "row", ("row", (7, 6, 5, 4))),
    ],
)
def test_choice(labels, channels, montage, expected):
    chosen = choose_electrodes(labels.split(","), channels.split(",") if channels else (), montage)
    assert (chosen.montage.name, chosen.rows) == expected


@pytest.mark.parametrize(
    ("channels", "montage", "message"),
    [
        ((), None, "no forehead channel found among C3"),
        (("0",), None, "count from 1 to 5"),
        (("6",), None, "count from 1 to 5"),
        (("Fp1",), None, "no channel 'Fp1'"),
        (("",), None, "no channel ''"),
        (("1", "C3"), None, "twice"),
        (tuple("12345"), None, "one to four"),
        (("1", "2"), "row", "needs 4 channels"),
        (("1",), "helmet", "unknown montage"),
    ],
)
def test_refusal(channels, montage, message):
    with pytest.raises(InputError, match=message):
        choose_electrodes(["C3", "C4", "O1", "O2", "Pz"], channels, montage)
