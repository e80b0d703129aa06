"""Parallel fitting of folds. Each fold's predictions are saved as it ends, so that an interrupted run can resume."""

import hashlib
import io
import logging
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import active_children, get_context, parent_process
from pathlib import Path
from typing import NoReturn

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import train
from edge.errors import InputError
from edge.files import write_whole
from train.data.drive import Drive
from train.folds import Split
from train.protocols import predict_parts
from vigil._compare.plan import Plan

# One thread a worker. glibc otherwise hands torch's buffers back to the kernel at each step, which doubles the time.
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**31),
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """One model's evaluation under one protocol. `folds` are splits of `drives`."""

    plan: Plan
    protocol: str
    drives: Sequence[Drive]
    folds: Sequence[Split]

    def files(self, folder: Path) -> list[Path]:
        """Return each fold's cache file. The names change with the data, the settings and the training code."""
        digest = hashlib.sha256(repr((self.plan, self.protocol)).encode())
        for source in sorted(path for file in (train.__file__, __file__) for path in Path(file).parent.rglob("*.py")):
            digest.update(source.read_bytes())
        for drive in self.drives:
            digest.update(repr((drive.name, drive.subject)).encode())
            for array in (drive.index, drive.labels, drive.inputs):
                digest.update(np.ascontiguousarray(array).data)
        return [folder / f"{self.plan.model}-{digest.hexdigest()[:20]}-{k}.npy" for k in range(len(self.folds))]


def predict_all(runs: Sequence[Run], folder: Path, workers: int, keep: bool) -> list[list[np.ndarray] | InputError]:
    """Return each run's held-out predictions by fold, or the InputError with which its model refused the data.

    Unless `keep` is set, the cache files in `folder` are removed once all have been read.
    """
    files = [run.files(folder) for run in runs]
    folder.mkdir(parents=True, exist_ok=True)
    total = sum(map(len, files))
    pending = [
        (number, k) for number, run_files in enumerate(files) for k, file in enumerate(run_files) if not file.exists()
    ]
    if len(pending) < total:
        log.info("%d of %d folds were done before, and are taken from %s", total - len(pending), total, folder)
    # Interleave the models, so that the estimate of the time left soon becomes accurate.
    pending.sort(key=lambda task: task[1] / len(files[task[0]]))

    errors: dict[int, InputError] = {}
    with _pool(min(workers, len(pending) or 1)) as pool, _progress_bar(len(pending)) as bar:
        futures = {pool.submit(_fit_fold, runs[n].plan, runs[n].folds[k], files[n][k]): n for n, k in pending}
        for future in as_completed(futures):
            bar.update()
            try:
                future.result()
            except InputError as error:
                errors.setdefault(futures[future], error)
    results = [errors.get(number) or [np.load(file) for file in run_files] for number, run_files in enumerate(files)]
    if not keep:
        for file in (file for run_files in files for file in run_files):
            file.unlink(missing_ok=True)
    return results


def _progress_bar(folds: int) -> "tqdm[NoReturn]":
    """Return a progress bar that is redrawn in a terminal, and adds one line a minute to a log."""
    is_terminal = os.isatty(2)
    bar_format = "{n} of {total} folds fitted, about {remaining} left" + ("" if is_terminal else "\n")
    return tqdm(
        total=folds, bar_format=bar_format, smoothing=0, mininterval=0.5 if is_terminal else 60, disable=not folds
    )


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Open a pool of spawned processes. They are not forked, since a fork can hang once torch has been used."""
    os.environ.update({name: value for name, value in _WORKER_ENVIRONMENT.items() if name not in os.environ})
    pool = ProcessPoolExecutor(workers, get_context("spawn"), initializer=_start_worker)
    try:
        yield pool
    except BaseException as error:  # Such as Ctrl-C: do not wait for long folds.
        for child in active_children():
            child.terminate()
        if isinstance(error, BrokenProcessPool):
            raise InputError("a process has died, perhaps for want of memory: run this again with --jobs 1") from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    threadpool_limits(1)


def _fit_fold(plan: Plan, fold: Split, file: Path) -> None:
    np.save(content := io.BytesIO(), np.concatenate(predict_parts(plan.fit(fold[0]), fold[1])))
    write_whole(file, content.getvalue())
