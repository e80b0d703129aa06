"""A row of figures for each of several drives, for the top of a report and for `validate --csv`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from train.alert_scores import AlertTally
from vigil.output import clock
from vigil.report import page
from vigil.story import Story

_HEARD = {
    "closures": "Closures reported",
    "unsure_closures": "Unsure ones",
    "sounded": "Loud alerts",
    "checks": "Checks",
}
_RENAMED = {"closures": "marked_closures", "checks": "checks_while_awake"}
"""Those of a tally's figures that are not the summary's of that name."""
_JUDGED = (
    *("rmse", "cor", "false_alerts", "awake_hours", "checks"),
    *("closures", "closures_caught", "closure_delay", "episodes", "episodes_caught"),
)


class Listed(NamedTuple):
    """A drive, under the title of its section. Without labels it has no `tally`."""

    name: str
    story: Story
    tally: AlertTally | None


def figures_of(story: Story, tally: AlertTally | None) -> dict[str, Any]:
    """What Vigil reported, and then how that compares with the labels, or None for each of those figures."""
    summary, judged = story.totals.record(story.end), tally.figures() if tally else {}
    heard = {name: summary[name] for name in ("seconds", "monitored", *_HEARD)}
    return heard | {_RENAMED.get(name, name): judged.get(name) for name in _JUDGED}


def overview(drives: Sequence[Listed]) -> str:
    """A section with their table, its totals, and a link to each drive's own."""
    rows = [figures_of(drive.story, drive.tally) for drive in drives]
    tallies = [drive.tally for drive in drives if drive.tally]
    totals = figures_of(Story(), sum(tallies, AlertTally()) if tallies else None)
    totals |= {name: sum(row[name] for row in rows) for name in ("seconds", *_HEARD)}
    totals["monitored"] = sum(row["monitored"] * row["seconds"] for row in rows) / (totals["seconds"] or 1)
    header = ["Drive", "Length", "Monitored", *_HEARD.values()]
    header += ["Caught, of those marked", "False alerts", "RMSE", "COR"] if tallies else []
    names = [*(page.Link(drive.name) for drive in drives), "All"]
    cells = [[name, *_cells(row)][: len(header)] for name, row in zip(names, [*rows, totals], strict=True)]
    return page.section("The drives", [page.table(header, cells)])


def _cells(row: dict[str, Any]) -> list[object]:
    heard = [clock(row["seconds"]), f"{row['monitored']:.0%}", *(row[name] for name in _HEARD)]
    if row["false_alerts"] is None:
        return [*heard, "no labels", "", "", ""]
    caught = f"{row['closures_caught'] + row['episodes_caught']} of {row['marked_closures'] + row['episodes']}"
    return [*heard, caught, row["false_alerts"], *("" if row[k] is None else f"{row[k]:.3f}" for k in ("rmse", "cor"))]
