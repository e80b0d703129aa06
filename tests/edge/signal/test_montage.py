import pytest

from edge.errors import InputError
from edge.signal.montage import choose_electrodes

CYTON = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"


@pytest.mark.parametrize(
    ("labels", "channels", "montage", "expected"),
    [
        ("Fp1.,Fpz.,Fp2.,Af7.,Af8.,Cz..", "", None, ("row", (3, 0, 2, 4))),
        ("Fp1,Fp2,AF3,AF4", "1,2,3,4", None, ("row", (2, 0, 1, 3))),
        ("Fp1,Fp2,AF3,AF4", "1,2,3,4", "paper", ("row", (2, 0, 1, 3))),
        ("TP9,AF7,AF8,TP10,Right AUX", "1,2,3,4", "paper", ("muse", (0, 1, 2, 3))),
        ("TP9,AF7,AF8,TP10", "", "row", ("muse", (0, 1, 2, 3))),
        ("Fp2,F7,F8,F4", "1,2,3,4", "paper", ("paper", (0, 1, 2, 3))),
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


@pytest.mark.parametrize(
    "pattern",
    ["{}-A1", "{}:M2", "{}_A2", "{}_REF", "EEG {}-AVG", "{}-LE", "POL {}", "EOG {}-A1A2", "{} - M1", "{}M2", "{}.-Ref"],
)
@pytest.mark.parametrize("pair", [("Fp1", "Fp2"), ("E1", "E2"), ("LOC", "ROC"), ("LEOG", "REOG")])
def test_clinical_labels(pattern, pair):
    labels = [pattern.format(site) for site in ("C3", *pair, "O1")]
    chosen = choose_electrodes(labels)
    assert (chosen.montage.name, chosen.rows, "bipolar" in chosen.caution) == ("pair", (1, 2), False)
    assert choose_electrodes(labels, pair[1:]).rows == (2,)


@pytest.mark.parametrize("labels", ["E1,E2,E3,E4,E5", "AF7_alpha,AF8_alpha", "CQ_AF3,POW.AF3.Theta"])
def test_names_that_only_look_like_sites(labels):
    with pytest.raises(InputError, match="no forehead channel"):
        choose_electrodes(labels.split(","))


@pytest.mark.parametrize("label", ["Fp1-Fp2", "EEG FP2-FP1", "AF7_AF8", "Fp1:Fpz", "Fp1 - Fp2", "LOC-ROC", "HEOG"])
@pytest.mark.parametrize("channels", [(), ("1",)])
def test_a_derivation_that_cancels_the_eyelids_is_refused(label, channels):
    with pytest.raises(InputError, match=r"bipolar derivation.*cancel"):
        choose_electrodes([label, "C3-A2"], channels)


@pytest.mark.parametrize(
    ("labels", "rows", "is_warned"),
    [
        ("FP1-F7,F7-T7,FP1-F3,FP2-F8,F8-T8", (0, 3), True),
        ("EEG Fpz-Cz,EEG Pz-Oz,EOG horizontal", (0,), True),
        ("Fp1-Fp2,Fp1-F7", (1,), True),
        ("Fp1-Fp2,AF7-Cz", (1,), True),
        ("Fp1-F7,Fp1-A1,Fp2-A1", (1, 2), False),
        ("TP9-Fpz,AF7-Fpz,AF8-Fpz,TP10-Fpz", (0, 1, 2, 3), False),
    ],
)
def test_a_derivation_that_keeps_them_is_second_best_and_warned_of(labels, rows, is_warned):
    chosen = choose_electrodes(labels.split(","))
    assert (chosen.rows, "bipolar" in chosen.caution) == (rows, is_warned)


def test_labels_that_overrule_a_montage_say_so_unless_they_are_only_a_boards_usual_ones():
    labels, channels = ["Fp1", "Fp2", "F7", "F8"], ["1", "2", "3", "4"]
    assert "the montage 'paper' is not used" in choose_electrodes(labels, channels, "paper").caution
    own = choose_electrodes(labels, channels, "paper", free_leads=True)
    assert (own.montage.name, own.rows, own.caution) == ("paper", (0, 1, 2, 3), "")


@pytest.mark.parametrize(
    ("labels", "montage"), [("TP9,Fp1,Fp2,TP10", "paper"), ("F3,Fp1,Fp2,F4", None), ("Fp1,O1,O2,Fp2", "row")]
)
def test_a_montage_that_would_cancel_the_eyelids_at_the_named_sites_is_refused(labels, montage):
    with pytest.raises(InputError, match="cancels the eyelids"):
        choose_electrodes(labels.split(","), ["1", "2", "3", "4"], montage)
