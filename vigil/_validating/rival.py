"""Two bundles side by side on the same drives."""

from collections.abc import Sequence
from typing import Any

from edge.errors import InputError
from train.alert_scores import AlertTally
from vigil._comparing.paired import difference_in_words, paired_difference
from vigil._examining.alerts import in_words
from vigil._validating.drives import Played


def compared(ours: Sequence[Played], theirs: Sequence[Played]) -> dict[str, Any]:
    """The other bundle's `alerts`, and our score less theirs as a paired `difference`."""
    first, second = ([each.scored() for each in played if each.tally] for played in (ours, theirs))
    if not any(len(set(a.index) & set(b.index)) for (a, _), (b, _) in zip(first, second, strict=True)):
        raise InputError("no labelled window has an estimate from both bundles, so they cannot be compared")
    figures = sum((each.tally for each in theirs if each.tally), AlertTally()).figures()
    return {"alerts": figures, "difference": paired_difference(first, second)}


def side_by_side(figures: dict[str, Any], against: dict[str, Any]) -> list[tuple[str, str, str]]:
    """A row for each measure: its name, our reading and theirs."""
    ours, theirs = dict(in_words(figures)), dict(in_words(against["alerts"]))
    return [(name, ours.get(name, "none"), theirs.get(name, "none")) for name in ours | theirs]


def verdict(name: str, against: dict[str, Any]) -> str:
    difference = against["difference"]
    measure = "RMSE" if difference["measure"] == "rmse" else "accuracy"
    return (
        f"The {measure} of {name} less that of {against['bundle']}, with its 95% interval: "
        f"{difference_in_words(difference)}. It is paired by person, on the windows that both have, and a recording "
        "outside a manifest counts as a person. An interval that holds 0 may be chance."
    )
