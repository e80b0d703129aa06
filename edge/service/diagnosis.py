"""The diagnostics of `vigil doctor`: what is wrong with this machine, its config or the headset, and the fix."""

import contextlib
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from edge.bundle import read_bundle
from edge.errors import CheckError, InputError
from edge.runtimes import MODULES, installed_module, missing_runtime
from edge.service.config import Config
from edge.service.setup import find_source, output_openers, use_brainflow_library, validate_settings, verified_pipeline
from edge.signal.path import SignalPath, Window
from edge.validation import check_bundle, check_tracker
from firmware_bridge.errors import BoardError
from firmware_bridge.headset import POLL_SECONDS, Headset
from firmware_bridge.library import why_not_loaded
from firmware_bridge.outputs.mqtt import Mqtt
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.outputs.worker import Output

BROKER_SECONDS = 10.0
BEEP_SECONDS = 0.2


@dataclass(frozen=True)
class Finding:
    """The result of one diagnostic. `check` is the diagnostic's name."""

    check: str
    result: Literal["ok", "warn", "fail"]
    message: str


def diagnose(config: Config, listen: bool, *, must_start: bool = False) -> Iterator[Finding]:
    """Yield the findings on the machine, the model and, if the config names a source, the settings.

    With `listen`, it then also opens each output and reads one window from the headset. The settings of a config that
    the service `must_start` from are validated even if it names no source.
    """
    machine = f"{platform.machine()}, {platform.architecture()[0]}, {' '.join(platform.libc_ver())}"
    yield Finding("machine", "ok", f"{platform.system()} {machine}, Python {platform.python_version()}")
    for runtime in MODULES:
        module = installed_module(runtime)
        yield Finding(runtime, "ok" if module else "warn", module or missing_runtime(runtime))
    try:
        use_brainflow_library(config)
        problem = why_not_loaded()
        yield Finding("brainflow", "warn" if problem else "ok", problem or "its library loads")
    except InputError as error:
        yield Finding("brainflow", "fail", str(error))
    yield _run_diagnostic("model", lambda: _diagnose_model(config))
    if not (must_start or config.board) and config.lsl is None:
        return

    yield (settings := _run_diagnostic("settings", lambda: _diagnose_settings(config)))
    if settings.result == "ok" and listen:
        if not (config.sound or config.serial or (config.gpio and config.gpio.buzzer is not None)):
            yield Finding("alarm", "warn", "nothing here can wake the driver: add --sound, or [sound] to the config")
        for name, opener in output_openers(config, lambda: None).items():
            yield _run_diagnostic(name, partial(_diagnose_output, opener))
        yield _run_diagnostic("headset", lambda: _diagnose_headset(config))


def _run_diagnostic(name: str, attempt: Callable[[], str]) -> Finding:
    try:
        return Finding(name, "ok", attempt())
    except (BoardError, CheckError, InputError, OSError) as error:
        return Finding(name, "fail", str(error))


def _diagnose_model(config: Config) -> str:
    bundle = read_bundle(config.model)
    results = check_bundle(bundle, config.providers) + check_tracker(bundle, config.providers)
    if failed := [result for result in results if not result.passed]:
        raise CheckError(f"{config.model} does not give its reference outputs here, so export it again. {failed[0]}")
    return f"{len(results)} graphs give their reference outputs, in {config.model} ({bundle.full_fingerprint})"


def _diagnose_settings(config: Config) -> str:
    source, names = validate_settings(config)
    outputs = ", ".join(names) or "none but the records on standard output"
    what = f"{config.board}: {source.electrodes}, {source.board_rate:g} Hz" if source else "an LSL stream"
    return f"{what}. Outputs: {outputs}"


def _diagnose_output(opener: Callable[[], Output[Update]]) -> str:
    try:
        with contextlib.closing(opener()) as output:
            output.send(Update(State()))
            time.sleep(BEEP_SECONDS)
            if isinstance(output, Mqtt):
                _await_broker(output)
    except Exception as error:  # Each output's library has its own kinds.
        raise CheckError(f"{error}. Check its section, and stop the service first if it is running") from error
    return "it opens"


def _await_broker(output: Mqtt) -> None:
    deadline = time.monotonic() + BROKER_SECONDS
    while not output.answered.wait(BEEP_SECONDS) and time.monotonic() < deadline:
        output.send(Update(State()))  # It changes to an older version of MQTT only as it sends.
    if output.problem or not output.answered.is_set():
        raise OSError(output.problem or "the broker does not answer")


def _diagnose_headset(config: Config) -> str:
    source = find_source(config)
    if config.lsl is not None:  # Only now is it known what the model will be given.
        verified_pipeline(config, source, state_dir=None)
    path, windows = SignalPath(source.rate, source.electrodes, ["eog.minus.blink_count"]), list[Window]()
    headset = Headset(config.address, source.electrodes.rows, source.board_rate, convert=source.converter())
    with contextlib.closing(headset):
        headset.connect()
        while not windows:
            time.sleep(POLL_SECONDS)
            windows = [item for chunk in headset.poll() for item in path.push(*chunk) if isinstance(item, Window)]
        battery = "" if headset.battery is None else f". Its battery is at {headset.battery:.0f}%"
    if (values := windows[0].values) is None:
        unit = ", and the stream's unit (--unit)" if config.lsl is not None else ""
        raise CheckError(f"{windows[0].reason}. Check those electrodes, the reference and the battery{unit}")
    what = f" from {source.electrodes} at {source.board_rate:g} Hz" if config.lsl is not None else ""
    return f"{windows[0].t:g} s of good signal{what}, with {values['eog.minus.blink_count']:g} blinks{battery}"
