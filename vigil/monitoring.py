"""Following a signal with a monitor and the alert policy."""

import argparse
import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from edge.alerts import AlertPolicy
from edge.bundle import Bundle
from edge.monitor import Monitor, Watch
from edge.profile import read_profile
from edge.records import Alert, Record
from edge.signal.montage import Electrodes
from firmware_bridge.session import Address
from firmware_bridge.timeline import Chunk
from vigil.flags import (
    add_bundle_flag,
    add_config_flags,
    add_connection_flags,
    add_model_flags,
    add_providers_flag,
    add_signal_flags,
    config_of,
    live_source,
    positive,
    read_options,
)
from vigil.output import printable

if TYPE_CHECKING:
    from edge.web.view import LiveView

# The flags are offered here too, for programs that take them from here.
__all__ = [
    "add_bundle_flag",
    "add_config_flags",
    "add_connection_flags",
    "add_model_flags",
    "add_providers_flag",
    "add_signal_flags",
    "config_of",
    "follow",
    "follow_live",
    "live_source",
    "make_monitor",
    "positive",
    "read_options",
    "with_alerts",
]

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
    profile = read_profile(args.profile) if args.profile else None
    providers = getattr(args, "providers", ())
    monitor = Monitor(
        bundle,
        rate,
        electrodes,
        runtime=args.runtime,
        precision=args.precision,
        profile=profile,
        providers=providers,
        watch=watch,
    )
    log.info("%s", printable(f"{source}: {electrodes}, {rate:g} Hz"))
    return monitor


def with_alerts(records: Iterable[Record], policy: AlertPolicy) -> Iterator[Record | Alert]:
    for record in records:
        yield record
        yield from policy.push(record)


def follow(monitor: Monitor, chunks: Iterable[Chunk], show: Show, view: "LiveView | None" = None) -> None:
    policy = AlertPolicy()
    for chunk in chunks:
        if view:
            view.push(chunk)
        for record in with_alerts(monitor.push(*chunk), policy):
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
    """Runs for `seconds` of signal, gaps included, or until SIGINT or SIGTERM. Either way the board is released."""
    from firmware_bridge.headset import stream  # Late, as `score` has no use for it.

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with stream(address, electrodes.rows, rate) as chunks:
            follow(monitor, chunks if seconds is None else _first(chunks, round(seconds * rate)), show, view)
    except KeyboardInterrupt:
        log.info("stopped")
    finally:
        signal.signal(signal.SIGTERM, previous)


def _first(chunks: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    for samples, lost in chunks:
        yield Chunk(samples[:, :count], lost[:count])
        count -= len(lost)
        if count <= 0:
            return
