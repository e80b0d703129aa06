"""Superseded released names. Each is still importable from its old path, and Vigil itself uses none of them."""

import argparse
import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from edge.alerts import AlertPolicy
from edge.bundle import Bundle
from edge.monitor import Monitor, Watch
from edge.pipeline import Pipeline, interleave_alerts, pipeline_around
from edge.records import Alert, Record
from edge.signal.montage import Electrodes
from firmware_bridge.headset import stream
from firmware_bridge.session import Address
from firmware_bridge.timeline import Chunk
from vigil.flags import config_of, pipeline_settings
from vigil.output import printable

if TYPE_CHECKING:
    from edge.web.view import LiveView

Show = Callable[[Record | Alert], None]

log = logging.getLogger(__name__)


def make_monitor(
    bundle: Bundle,
    args: argparse.Namespace,
    source: str,
    rate: float,
    electrodes: Electrodes,
    watch: Watch | None = None,
) -> Monitor:
    pipeline = Pipeline(pipeline_settings(args, bundle), rate, electrodes, watch)
    log.info("%s", printable(f"{source}: {electrodes}, {rate:g} Hz"))
    return pipeline._monitor


def with_alerts(records: Iterable[Record], policy: AlertPolicy) -> Iterator[Record | Alert]:
    for record in records:
        yield from interleave_alerts([record], policy)


def follow(monitor: Monitor, chunks: Iterable[Chunk], show: Show, view: "LiveView | None" = None) -> None:
    pipeline = pipeline_around(monitor, rate=1.0)  # The rate only sets its clock, which is not read here.
    for chunk in chunks:
        if view:
            view.push(chunk)
        for record in pipeline.push(*chunk):
            show(record)
            if view:
                view.add(record)


def follow_live(
    monitor: Monitor,
    address: Address,
    electrodes: Electrodes,
    rate: float,
    seconds: float | None,
    show: Show,
    view: "LiveView | None" = None,
) -> None:
    """Monitor a board for `seconds` of signal, gaps included, or until SIGINT or SIGTERM, and then release it."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with stream(address, electrodes.rows, rate) as chunks:
            follow(monitor, chunks if seconds is None else _first_samples(chunks, round(seconds * rate)), show, view)
    except KeyboardInterrupt:
        log.info("stopped")
    finally:
        signal.signal(signal.SIGTERM, previous)


def _first_samples(chunks: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    for samples, lost in chunks:
        yield Chunk(samples[:, :count], lost[:count])
        count -= len(lost)
        if count <= 0:
            return


def live_source(args: argparse.Namespace) -> tuple[Address, float, Electrodes]:
    """Return the address of the board that the flags name, its rate in Hz, and its electrodes."""
    from edge.service.setup import find_source

    source = find_source(config := config_of(args))
    return config.address, source.rate, source.electrodes
