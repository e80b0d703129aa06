"""Fitting many folds on all cores. Each is saved as it ends, so that a run that was interrupted goes on from there."""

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
_WORKERS = {"OMP_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**31)}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """One model under one protocol. `folds` are made from `drives`."""

    plan: Plan
    protocol: str
    drives: Sequence[Drive]
    folds: Sequence[Split]

    def files(self, folder: Path) -> list[Path]:
        """One for each fold. Any change to the data, the settings or the training code gives other names."""
        digest = hashlib.sha256(repr((self.plan, self.protocol)).encode())
        for source in sorted(path for file in (train.__file__, __file__) for path in Path(file).parent.rglob("*.py")):
            digest.update(source.read_bytes())
        for drive in self.drives:
            digest.update(repr((drive.name, drive.subject)).encode())
            for array in (drive.index, drive.labels, drive.inputs):
                digest.update(np.ascontiguousarray(array).data)
        return [folder / f"{self.plan.model}-{digest.hexdigest()[:20]}-{k}.npy" for k in range(len(self.folds))]


def predict_all(runs: Sequence[Run], folder: Path, workers: int, keep: bool) -> list[list[np.ndarray] | InputError]:
    """For each run, the predictions for each of its folds' held-out windows; or why its model refused them.

    Unless told to `keep` them, the files in `folder` are removed once all have been read.
    """
    files = [run.files(folder) for run in runs]
    folder.mkdir(parents=True, exist_ok=True)
    total = sum(map(len, files))
    due = [(number, k) for number, own in enumerate(files) for k, file in enumerate(own) if not file.exists()]
    if len(due) < total:
        log.info("%d of %d folds were done before, and are taken from %s", total - len(due), total, folder)
    # The models take turns, so that the estimate of the time left soon holds.
    due.sort(key=lambda task: task[1] / len(files[task[0]]))

    refusals: dict[int, InputError] = {}
    with _pool(min(workers, len(due) or 1)) as pool, _progress(len(due)) as bar:
        futures = {pool.submit(_work, runs[n].plan, runs[n].folds[k], files[n][k]): n for n, k in due}
        for future in as_completed(futures):
            bar.update()
            try:
                future.result()
            except InputError as error:
                refusals.setdefault(futures[future], error)
    results = [refusals.get(number) or [np.load(file) for file in own] for number, own in enumerate(files)]
    if not keep:
        for file in (file for own in files for file in own):
            file.unlink(missing_ok=True)
    return results


def _progress(folds: int) -> "tqdm[NoReturn]":
    """In a terminal it is redrawn, and in a log it adds a line a minute."""
    is_terminal = os.isatty(2)
    form = "{n} of {total} folds fitted, about {remaining} left" + ("" if is_terminal else "\n")
    return tqdm(total=folds, bar_format=form, smoothing=0, mininterval=0.5 if is_terminal else 60, disable=not folds)


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Its processes are new ones, since a fork of a process that has used torch can hang."""
    os.environ.update({name: value for name, value in _WORKERS.items() if name not in os.environ})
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


def _work(plan: Plan, fold: Split, file: Path) -> None:
    np.save(content := io.BytesIO(), np.concatenate(predict_parts(plan.fit(fold[0]), fold[1])))
    write_whole(file, content.getvalue())
