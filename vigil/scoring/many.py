"""Parallel scoring of recordings. Each one's output comes whole and in order, as if they were scored in turn."""

import logging
import logging.handlers
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import active_children
from pathlib import Path

from tqdm import tqdm

from vigil.output import printable
from vigil.scoring.one import Job, Outcome

_FileResult = tuple[Outcome, list[str]]
"""A file's outcome, and the messages that were logged while it was scored."""

log = logging.getLogger(__name__)
tqdm.monitor_interval = 0  # No thread of its own, since this process forks.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def score_all(job: Job, paths: Sequence[str], workers: int) -> Iterator[Outcome]:
    with tempfile.TemporaryDirectory() as folder, tqdm(total=len(paths), unit="file", disable=None) as bar:
        outputs = [Path(folder, str(number)) for number in range(len(paths))]
        for number, (outcome, logged) in enumerate(
            _results_in_order(job, list(zip(paths, outputs, strict=True)), workers)
        ):
            with tqdm.external_write_mode():
                for message in logged:
                    log.info("[%d/%d] %s", number + 1, len(paths), printable(message))
                if outputs[number].exists():
                    with outputs[number].open(encoding="utf-8") as file:
                        shutil.copyfileobj(file, sys.stdout)
                    sys.stdout.flush()
                    outputs[number].unlink()
                yield outcome
            bar.update()


def _results_in_order(job: Job, tasks: list[tuple[str, Path]], workers: int) -> Iterator[_FileResult]:
    while tasks:
        with _pool(workers) as pool:
            futures = [pool.submit(_score_file, job, *task) for task in tasks]
            while futures and (result := _result_or_none(futures.pop(0))):
                yield result
                tasks.pop(0)
        if tasks:  # A process has died and taken the others with it. Alone, a file shows whether it is the cause.
            path, output = tasks.pop(0)
            with _pool(1) as pool:
                result = _result_or_none(pool.submit(_score_file, job, path, output))
            yield result or (
                Outcome(path, error=f"{path}: reading it ended the process, perhaps for want of memory"),
                [],
            )


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BaseException:  # Ctrl-C, or a closed pipe: do not wait for long files.
        for child in active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown()


def _result_or_none(future: "Future[_FileResult]") -> _FileResult | None:
    try:
        return future.result()
    except BrokenProcessPool:
        return None


def _score_file(job: Job, path: str, output: Path) -> _FileResult:
    handler = logging.handlers.BufferingHandler(sys.maxsize)
    logging.basicConfig(handlers=[handler], level=logging.INFO, force=True)
    with output.open("w", encoding="utf-8") as out:
        try:
            outcome = job.run(path, out)
        except Exception as error:  # A fault of ours on one file must not cost the others.
            outcome = Outcome(path, error=f"{path}: Vigil failed on it ({error!r}); score it alone to see where")
    return outcome, [record.getMessage() for record in handler.buffer]
