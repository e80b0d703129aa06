"""What a bundle costs on this machine: each graph's size and time, and the whole pipeline's share of a core."""

import statistics
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.bundle import Graph
from edge.pipeline import Pipeline, PipelineSettings
from edge.runtimes import default_runtime
from edge.signal.montage import MONTAGES, Electrodes
from edge.simulation import simulate
from edge.validation import load_on

_RUNS = 32
_RATE, _SECONDS, _WARM_UP_SECONDS = 250, 64, 16
_CHUNK_SECONDS = 0.4
"""A live device pushes its samples about this often."""


def cost_of(graph: Graph, inputs: np.ndarray, providers: Sequence[str]) -> dict[str, Any]:
    """Its `bytes`, and the median `ms` of one run on a row of `inputs` (n, width)."""
    runner, times = load_on(graph, inputs.shape[1], providers), []
    for row in inputs[:_RUNS]:
        start = time.perf_counter()
        runner.outputs(row)
        times.append(time.perf_counter() - start)
    return {"bytes": len(graph.content), "ms": round(1000 * statistics.median(times), 4)}


def pipeline_cost(settings: PipelineSettings) -> dict[str, Any] | None:
    """The `core_share` from samples to alerts, on simulated signal. None for a model that no headset can feed."""
    bundle = settings.model
    if not bundle.montages:
        return None
    montage = MONTAGES["paper" if "paper" in bundle.montages else bundle.montages[0]]
    rows = tuple(range(montage.size))
    pipeline = Pipeline(settings, _RATE, Electrodes(montage, rows, tuple(f"channel {row + 1}" for row in rows)))
    samples = simulate(np.zeros(_WARM_UP_SECONDS + _SECONDS), _RATE)[: montage.size]
    first, rest = np.split(samples, [_WARM_UP_SECONDS * _RATE], axis=1)
    pipeline.push(first)
    start = time.process_time()
    for chunk in np.split(rest, round(_SECONDS / _CHUNK_SECONDS), axis=1):
        pipeline.push(chunk)
    share = (time.process_time() - start) / _SECONDS
    graph = bundle.graph(settings.runtime or default_runtime(bundle.runtimes, settings.providers), settings.precision)
    return {"core_share": round(share, 6), "runtime": graph.runtime, "precision": graph.precision}


def cost_in_words(cost: dict[str, Any]) -> str:
    return f"{cost['bytes'] / 1024:,.1f} KiB, {cost['ms']:.3f} ms"


def share_in_words(cost: dict[str, Any]) -> str:
    return (
        f"The pipeline takes {cost['core_share']:.2%} of a core here, with {cost['runtime']} {cost['precision']} "
        "on simulated signal. Reading a headset and the outputs add to that."
    )
