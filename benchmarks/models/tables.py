"""The page's tables, each made from the folder of public data."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.accuracy.common import table
from benchmarks.models.command import ACROSS, brief, compare, scored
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
ICNN_FORMS = ("icnn statistics=driver", "icnn statistics=batch")
EDRVFL_STEPS = {
    "edRVFL": "edrvfl",
    "With forest selection (F)": "edrvfl selection=on",
    "And weighting (W)": "edrvfl selection=on weighting=on",
    "And the global layer (Glo)": "fglowd-edrvfl dynamic=off",
    "And the dynamic ensemble (D)": "fglowd-edrvfl",
    "All four, with `weighting=printed`": "fglowd-edrvfl weighting=printed",
}
PAPERS_FORMS = (
    "bls --inputs waveform",
    "cnbls components=1",
    "fcm-svr --inputs waveform",
    "mfa-transfer transfer=zero",
    "mfa-transfer --inputs waveform",
    "hht-adaboost iterations=1000",
)


def _listed(scores: dict[str, str]) -> str:
    *others, last = (f"{score} for `{form}`" for form, score in scores.items())
    return f"{', '.join(others)} and {last}"


def _every_model(data: Path, measure: str) -> str:
    rows = []
    for name, row in compare(data, "all").items():
        against = row["against_baseline"]
        gap = "{:+.3f} ({:+.3f} to {:+.3f})".format(against["difference"], *against["interval_95"]) if against else ""
        rows.append([f"`{name}`{' †' if row['uses_target_labels'] else ''}", brief(row), gap])
    return table(["Model", measure, f"{measure.split()[0]} less ridge's"], rows)


def _dnnsn(data: Path) -> str:
    protocols = {"Within a drive (looks ahead)": "--protocol within --inputs paper", "Across people, causal": ACROSS}

    def change(settings: str, protocol: str) -> str:
        changed, usual = (compare(data / SEED_VIG, form, protocol)["dnnsn"] for form in (f"dnnsn {settings}", "dnnsn"))
        return " / ".join(f"{changed[measure] - usual[measure]:+.3f}" for measure in ("rmse", "cor"))

    rows = ([name, f"`{how}`", *(change(how, p) for p in protocols.values())] for name, how in DNNSN_CHANGES.items())
    return table(["Change", "Settings", *protocols], rows)


def _papers_training(data: Path) -> str:
    names = [model.name for model in (*CNNS, *ENSEMBLES)]
    found = compare(data / OPEN_CLOSED, f"{','.join(names)} {PAPERS_TRAINING}")
    return _listed({name: brief(found[name]) for name in names})


def _forms(data: Path, forms: tuple[str, ...]) -> str:
    return _listed({form: scored(data / OPEN_CLOSED, form) for form in forms})


def _edrvfl(data: Path) -> str:
    rows = (
        [step, scored(data / OPEN_CLOSED, f"{form} --inputs portable"), scored(data / SEED_VIG, form)]
        for step, form in EDRVFL_STEPS.items()
    )
    return table(["Step", "Accuracy on `open-closed`", "RMSE / COR on SEED-VIG"], rows)


TABLES: dict[str, Callable[[Path], str]] = {
    "open_closed": lambda data: _every_model(data / OPEN_CLOSED, "Accuracy"),
    "seed_vig": lambda data: _every_model(data / SEED_VIG, "RMSE / COR"),
    "dnnsn": _dnnsn,
    "icnn": lambda data: _forms(data, ICNN_FORMS),
    "leak": leak,
    "papers_training": _papers_training,
    "forms": lambda data: _forms(data, PAPERS_FORMS),
    "edrvfl": _edrvfl,
    "graphs": graphs,
}
