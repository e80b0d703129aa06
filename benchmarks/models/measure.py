"""Running the long measurements side by side. Each is saved as it ends, so that a run can be resumed."""

import json
import logging
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.models.additions import additions
from benchmarks.models.graphs import exported
from benchmarks.models.scores import adapted, cross_subject, shuffled
from benchmarks.models.trials import (
    ABLATION,
    EXPORTED,
    NETWORKS,
    ON_SEED_VIG,
    OPEN_CLOSED,
    OTHERS,
    PIPELINE_FORMS,
    SEED_VIG,
    SHUFFLED,
    TRANSFER,
    Trial,
)
from edge.bundle import Bundle, read_bundle, write_bundle

SAVED = Path(__file__).parents[2] / "build" / "models"
_SCORES = {"scores": cross_subject, "adapted": adapted, "shuffled": shuffled, "additions": additions}
# One thread a worker. glibc otherwise hands torch's buffers back to the kernel at each step, which doubles the time.
_WORKERS = {"OMP_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**31)}


def measure_all(data: Path) -> None:
    compared = (trial for step in (*ABLATION.values(), *TRANSFER.values()) for trial in step)
    scored = dict.fromkeys([*NETWORKS, *OTHERS, *ON_SEED_VIG, *PIPELINE_FORMS, *SHUFFLED, *compared])
    jobs = [("scores", trial) for trial in scored] + [("graphs", trial) for trial in EXPORTED]
    jobs += [("adapted", Trial(data_set, "ridge")) for data_set in (OPEN_CLOSED, SEED_VIG)]
    jobs += [("shuffled", trial) for trial in SHUFFLED] + [("additions", Trial(OPEN_CLOSED, "default"))]
    SAVED.mkdir(parents=True, exist_ok=True)
    os.environ.update(_WORKERS)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(_measure, *job, data) for job in jobs]:
            job.result()


def saved(kind: str, trial: Trial) -> Any:
    """`kind` is graphs, or a key of _SCORES."""
    return json.loads(_path(kind, trial).read_text())


def saved_bundle(trial: Trial) -> Bundle:
    return read_bundle(_path("bundle", trial))


def _path(kind: str, trial: Trial) -> Path:
    return SAVED / re.sub(r"\W+", "-", f"{trial.data} {trial} {kind}")


def _measure(kind: str, trial: Trial, data: Path) -> None:
    if _path(kind, trial).exists():
        return
    logging.disable(logging.WARNING)
    result: Any
    if kind in _SCORES:
        result = _SCORES[kind](trial, data)
    else:
        bundle, result = exported(trial, data)
        write_bundle(bundle, _path("bundle", trial))
    _path(kind, trial).write_text(json.dumps(result))
    print(f"measured {kind}: {trial} on {trial.data}", flush=True)
