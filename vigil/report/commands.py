"""The reports of `score`, `validate` and `evaluate`.

The last section of the first two compares the bundle's graphs with their reference outputs. It is about this machine,
and says nothing of accuracy.

The charts of `evaluate` show the held-out estimates, and do not mark alerts as right or wrong. SEED-VIG's tables and
epoch files hold no continuous signal, so their drives show only PERCLOS, states and alerts.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import Bundle
from edge.pipeline import PipelineSettings
from edge.runtimes import missing_runtime
from edge.validation import MAX_RMSE, MIN_COR, GraphCheck, check_bundle, check_tracker, load_on, runnable_graphs
from train.data.drive import DataSet, Drive
from train.data.manifest import Manifest
from train.scores import describe
from vigil.report import page
from vigil.report.chart import Chart
from vigil.report.drives import DriveRow, labelled_section, overview
from vigil.scoring.one import Outcome


def score_page(bundle: Bundle, providers: Sequence[str], outcomes: Sequence[Outcome]) -> bytes:
    failures = [page.paragraph(f"Not scored: {outcome.error}", "error") for outcome in outcomes if outcome.error]
    used = sorted({each.bundle or bundle.full_fingerprint for each in outcomes if each.story and not each.is_log})
    is_used = bundle.full_fingerprint in used
    model_names = [
        f"{bundle.model} ({name})" if name == bundle.full_fingerprint else f"the device's own ({name})" for name in used
    ]
    about = page.paragraph(f"Model: {', '.join(model_names) or 'as on the device'}. No estimate looks ahead.")
    rows = [DriveRow(str(Path(each.path)), each.story, each.tally) for each in outcomes if each.story]
    sections = [*([overview(rows)] if len(rows) > 1 else []), *(outcome.section for outcome in outcomes)]
    graphs = [_graphs_section(bundle, providers, check_bundle(bundle, providers))] if is_used else []
    return page.page("Vigil: scored drives", [about, *failures, *sections, *graphs])


def validate_page(
    bundle: Bundle,
    providers: Sequence[str],
    checks: Sequence[GraphCheck],
    notes: Iterable[str],
    sections: Iterable[str],
) -> bytes:
    """Return the report of `vigil validate`. `checks` are the graphs' test results, and `sections` are HTML."""
    furthest = max(checks, key=lambda check: np.inf if check.rmse is None else check.rmse)
    worst = bundle.graph(furthest.runtime, furthest.precision)
    outputs = load_on(worst, bundle.recipe.width, providers).drive(bundle.reference_inputs)
    chart = Chart(len(bundle.reference_outputs))
    names = f"{worst.name}, the furthest off", "reference outputs"
    chart.perclos(outputs.tolist(), bundle.reference_outputs.tolist(), names)
    graphs = _graphs_section(bundle, providers, checks, chart.svg("The bundle's reference windows", in_windows=True))
    return page.page(f"Vigil: validation of {bundle.model}", [*map(page.paragraph, notes), *sections, graphs])


def evaluate_page(notes: Iterable[str], scores: dict[str, Any], sections: Iterable[str]) -> bytes:
    """Return the report of `vigil evaluate`. `sections` are HTML."""
    rows = scores.get("drives") or scores["subjects"]
    names = [name.upper() if name in ("rmse", "cor") else name.capitalize() for name in rows[0]]
    parts = [
        page.paragraph(describe(scores)),
        page.table(names, [list(row.values()) for row in rows]),
        page.paragraph("These come from the training code. Graphs pass or fail once exported: see vigil validate."),
    ]
    return page.page("Vigil: evaluation", [*map(page.paragraph, notes), page.section("Scores", parts), *sections])


def labelled_sections(
    data: DataSet,
    drives: Sequence[Drive],
    predictions: Sequence[np.ndarray],
    name: str,
    settings: PipelineSettings | None = None,
) -> Iterator[str]:
    recording_of = getattr(data, "recording", lambda _: None)
    labels_of = data.labels if isinstance(data, Manifest) else lambda *_: None
    for number, (drive, predicted) in enumerate(zip(drives, predictions, strict=True)):
        recording = recording_of(drive.name)
        if not number and not recording:
            yield page.paragraph("These data hold no continuous signal: no closures, signal quality or spectrogram.")
        yield labelled_section(drive, predicted, name, recording, settings, partial(labels_of, drive.name))


def labels_section(graphs: Sequence[str], scores: Sequence[dict[str, Any]]) -> str:
    rows = [[graph, describe(score)] for graph, score in zip(graphs, scores, strict=True)]
    return page.section(
        "Each graph alone, without the eyelid tracker, against the labels", [page.table(["Graph", "Score"], rows)]
    )


def _limits(test: GraphCheck) -> str:
    return f"RMSE ≤ {MAX_RMSE[test.precision]:g}, COR ≥ {MIN_COR}"


def _graphs_section(bundle: Bundle, providers: Sequence[str], tests: Sequence[GraphCheck], chart: str = "") -> str:
    rows = [
        [f"{part}{test.runtime} {test.precision}", test.rmse, test.cor, _limits(test), test.passed]
        for part, part_tests in (("", tests), ("eyelid tracker, ", check_tracker(bundle, providers)))
        for test in part_tests
    ]
    skipped = [g for g in bundle.graphs if g not in runnable_graphs(bundle)]
    parts = [
        page.paragraph(
            "This checks that the bundle's graphs give, on this machine, what the training code gave for the same "
            "inputs. It says nothing of any drive, and is no measure of accuracy."
        ),
        page.table(["Graph", "RMSE", "COR", "Limits", "Result"], rows),
        *(page.paragraph(f"Not checked: {g.runtime} {g.precision}, as {missing_runtime(g.runtime)}") for g in skipped),
    ]
    return page.section("Graphs against their reference outputs", [*parts, chart])
