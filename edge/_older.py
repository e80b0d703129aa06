"""Released names that something else has replaced. Each is reached from its old path, and Vigil uses none of them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from edge.alerts import AlertPolicy
from edge.bundle import Bundle
from edge.monitor import Monitor
from edge.pipeline import Pipeline, PipelineSettings, next_state
from edge.recordings.recording import ActionName
from edge.recordings.units import decide_units, to_microvolts
from edge.records import Alert, Record
from edge.service.config import Config
from edge.service.dispatch import Broadcaster, Listeners
from edge.service.last_good import start_working_model
from edge.service.logs import Samples
from edge.service.setup import Source, verified_pipeline
from edge.signal.montage import Electrodes
from edge.signal.sliding import segments_at
from edge.web.view import LiveView
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.timeline import Chunk

working_monitor = start_working_model


class _PipelineOfParts(Pipeline):
    """Pipeline around an existing monitor, which needs neither a model nor electrodes."""

    def __init__(self, monitor: Monitor, rate: float, policy: AlertPolicy | None) -> None:
        self._monitor = monitor
        super().__init__(PipelineSettings(cast(Bundle, None)), rate, cast(Electrodes, None))
        self._policy = policy or self._policy

    def _new_monitor(self, settings: PipelineSettings, rate: float, electrodes: Electrodes) -> Monitor:
        return self._monitor


def pipeline_around(monitor: Monitor, rate: float, policy: AlertPolicy | None = None) -> Pipeline:
    return _PipelineOfParts(monitor, rate, policy)


class Dispatcher(Broadcaster):
    """A broadcaster that is made from a monitor and a policy."""

    def __init__(
        self,
        monitor: Monitor,
        policy: AlertPolicy,
        rate: float,
        outputs: Sequence[Worker[Update]],
        printer: Worker[Record | Alert] | None = None,
        recorder: Worker[Samples | ActionName] | None = None,
        view: LiveView | None = None,
    ) -> None:
        super().__init__(pipeline_around(monitor, rate, policy), outputs, Listeners(printer, recorder, view))


def state_after(state: State, record: Record | Alert) -> State:
    return next_state(state, record)


def checked_monitor(config: Config, source: Source, state_dir: Path | None) -> tuple[Monitor, str]:
    pipeline, note = verified_pipeline(config, source, state_dir)
    return pipeline._monitor, note


def in_microvolts(
    chunks: Iterator[Chunk], rate: float, stated: Sequence[str | None], flag: str | None, usual: str | None = None
) -> Iterator[Chunk]:
    return to_microvolts(*decide_units(chunks, rate, stated, flag, usual)[:2])


def stretches(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    return segments_at(values, starts, length)


def quantile(values: np.ndarray, share: float) -> float:
    return float(np.quantile(values, share))
