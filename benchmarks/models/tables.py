"""The tables of docs/models.md, each computed from the folder of public data."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.accuracy.common import table
from benchmarks.models.command import CROSS_SUBJECT, compare, format_score, score_model
from benchmarks.models.graphs import graphs
from benchmarks.models.leak import leak
from train.models.cnn import CNNS, ENSEMBLES

OPEN_CLOSED, SEED_VIG = "open-closed", "seed-vig"
PAPERS_TRAINING = "epochs=50 batch=50 learning_rate=0.001 whitening=off augmentation=off stopping=off"
DNNSN_CHANGES = {
    "One subnetwork with as many nodes": "subnetworks=1 width=256",
    "No error feedback": "rounds=0",
    "The paper's fusion": "fusion=pooled",
    "Every subnetwork fits the label": "subnetwork_target=label subnetworks=2 width=16 rounds=3 output_nodes=2",
}
ICNN_VARIANTS = ("icnn statistics=driver", "icnn statistics=batch")
EDRVFL_STEPS = {
    "edRVFL": "edrvfl",
    "With forest selection (F)": "edrvfl selection=on",
    "And weighting (W)": "edrvfl selection=on weighting=on",
    "And the global layer (Glo)": "fglowd-edrvfl dynamic=off",
    "And the dynamic ensemble (D)": "fglowd-edrvfl",
    "All four, with `weighting=printed`": "fglowd-edrvfl weighting=printed",
}
PAPERS_VARIANTS = (
    "bls --inputs waveform",
    "cnbls components=1",
    "fcm-svr --inputs waveform",
    "mfa-transfer transfer=zero",
    "mfa-transfer --inputs waveform",
    "hht-adaboost iterations=1000",
)


def _format_list(scores: dict[str, str]) -> str:
    """Format scores by model as a list in prose."""
    *others, last = (f"{score} for `{spec}`" for spec, score in scores.items())
    return f"{', '.join(others)} and {last}"


def _every_model(data: Path, measure: str) -> str:
    rows = []
    for name, row in compare(data, "all").items():
        against = row["against_baseline"]
        gap = "{:+.3f} ({:+.3f} to {:+.3f})".format(against["difference"], *against["interval_95"]) if against else ""
        rows.append([f"`{name}`{' †' if row['uses_target_labels'] else ''}", format_score(row), gap])
    return table(["Model", measure, f"{measure.split()[0]} less ridge's"], rows)


def _dnnsn(data: Path) -> str:
    """Tabulate the change in RMSE / COR from each ablation of DNNSN."""
    protocols = {
        "Within a drive (looks ahead)": "--protocol within --inputs paper",
        "Across people, causal": CROSS_SUBJECT,
    }

    def change(settings: str, protocol: str) -> str:
        changed, default = (
            compare(data / SEED_VIG, spec, protocol)["dnnsn"] for spec in (f"dnnsn {settings}", "dnnsn")
        )
        return " / ".join(f"{changed[measure] - default[measure]:+.3f}" for measure in ("rmse", "cor"))

    rows = (
        [name, f"`{flags}`", *(change(flags, p) for p in protocols.values())] for name, flags in DNNSN_CHANGES.items()
    )
    return table(["Change", "Settings", *protocols], rows)


def _papers_training(data: Path) -> str:
    """Score the CNNs and their ensembles with their papers' training settings."""
    names = [model.name for model in (*CNNS, *ENSEMBLES)]
    rows_by_model = compare(data / OPEN_CLOSED, f"{','.join(names)} {PAPERS_TRAINING}")
    return _format_list({name: format_score(rows_by_model[name]) for name in names})


def _score_variants(data: Path, specs: tuple[str, ...]) -> str:
    return _format_list({spec: score_model(data / OPEN_CLOSED, spec) for spec in specs})


def _edrvfl(data: Path) -> str:
    """Tabulate the scores as each step of FGloWD-edRVFL is added."""
    rows = (
        [step, score_model(data / OPEN_CLOSED, f"{spec} --inputs portable"), score_model(data / SEED_VIG, spec)]
        for step, spec in EDRVFL_STEPS.items()
    )
    return table(["Step", "Accuracy on `open-closed`", "RMSE / COR on SEED-VIG"], rows)


TABLES: dict[str, Callable[[Path], str]] = {
    "open_closed": lambda data: _every_model(data / OPEN_CLOSED, "Accuracy"),
    "seed_vig": lambda data: _every_model(data / SEED_VIG, "RMSE / COR"),
    "dnnsn": _dnnsn,
    "icnn": lambda data: _score_variants(data, ICNN_VARIANTS),
    "leak": leak,
    "papers_training": _papers_training,
    "forms": lambda data: _score_variants(data, PAPERS_VARIANTS),
    "edrvfl": _edrvfl,
    "graphs": graphs,
}
