"""Construction of the parts that `run` needs from a config, each of them validated before anything starts."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from edge.bundle import Bundle
from edge.errors import CheckError, InputError
from edge.forwarding import to_older
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import read_profile
from edge.runtimes import default_runtime
from edge.service._calibration import load_saved_profile
from edge.service._source import Source, config_key_errors, find_source, source_before_connecting
from edge.service.config import Config
from edge.service.last_good import start_working_model
from edge.service.logs import Describe, RecordLog
from edge.service.requests import Requests
from edge.validation import check_graph
from edge.web._access import persistent_token
from edge.web.settings import WebSettings
from edge.web.view import LiveView
from firmware_bridge.library import LIBRARY_VARIABLE
from firmware_bridge.lsl import MISSING, is_installed
from firmware_bridge.outputs.gpio import Gpio
from firmware_bridge.outputs.lsl import LslOut
from firmware_bridge.outputs.mqtt import Mqtt
from firmware_bridge.outputs.serial_line import SerialLine
from firmware_bridge.outputs.sound import Sound
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import Output

__all__ = ["Source", "find_source", "live_page", "output_openers", "use_brainflow_library"]


def use_brainflow_library(config: Config) -> None:
    """Have BrainFlow load the user's own build. It must come before anything asks about a board."""
    if config.brainflow_library:
        if not config.brainflow_library.is_file():
            raise InputError(f"brainflow_library: there is no file {config.brainflow_library}")
        os.environ[LIBRARY_VARIABLE] = str(config.brainflow_library)


def resolve_state_dir(config: Config) -> Path | None:
    """Return the state folder: the config's, or else the one that systemd gives the service, or None."""
    folder = config.state_dir or os.environ.get("STATE_DIRECTORY")
    return Path(folder) if folder else None


def verified_pipeline(
    config: Config, source: Source | None, state_dir: Path | None, on_rejected: Callable[[str], None] = lambda _: None
) -> tuple[Pipeline, str]:
    """Return a pipeline whose model gives its reference outputs on this machine, and a note if that is a fallback.

    With no `source`, the pipeline's `set_source` must be called before it gets samples.
    """
    with config_key_errors("profile"):
        profile = read_profile(config.profile) if config.profile else load_saved_profile(state_dir)

    def start(bundle: Bundle) -> Pipeline:
        runtime = config.runtime or default_runtime(bundle.runtimes, config.providers)
        for part in (bundle, bundle.tracker) if bundle.tracker else (bundle,):
            graph = part.graph(runtime, config.precision)
            result = check_graph(graph, part.reference_inputs, part.reference_outputs, config.providers)
            if not result.passed:
                raise CheckError(f"the {graph.part} does not give its reference outputs on this machine. {result}")
        settings = PipelineSettings(bundle, runtime, config.precision, config.providers, profile, config.alerts)
        known = source or Source.unknown(next(iter(bundle.montages), "single"))
        pipeline = Pipeline(settings, known.rate, known.electrodes)
        pipeline.awaits_source = source is None
        return pipeline

    with config_key_errors("model"):
        return start_working_model(Path(config.model), state_dir, start, on_rejected)


def output_openers(
    config: Config,
    acknowledge: Callable[[], None],
    held: Callable[[], None] | None = None,
    requests: Requests | None = None,
    describe: Describe | None = None,
) -> dict[str, Callable[[], Output[Update]]]:
    """Return a function that opens each configured output, by the name of its section.

    `held` is called when the button asks for the fit test. `requests` is told of a pause, and of a stuck button.
    `describe` returns what the device runs, for MQTT and the log.
    """
    openers: dict[str, Callable[[], Output[Update]]] = {}
    if config.gpio:
        pause, stuck = (requests.pause, requests.set_button_stuck) if requests else (None, None)
        openers["gpio"] = partial(Gpio, config.gpio, acknowledge, held, pause=pause, stuck=stuck)
    if config.sound:
        openers["sound"] = partial(Sound, config.sound)
    if config.serial:
        openers["serial"] = partial(SerialLine, config.serial, acknowledge)
    if config.mqtt:
        for key in ("ca_file", "cert_file", "key_file", "password_file"):
            if (path := getattr(config.mqtt, key)) and not os.access(path, os.R_OK):
                raise InputError(f"mqtt.{key}: {path} does not exist, or cannot be read")
        openers["mqtt"] = partial(Mqtt, config.mqtt, describe=describe)
    if config.lsl_out:
        if not is_installed():
            raise InputError(f"lsl_out: {MISSING}")
        openers["lsl_out"] = partial(LslOut, config.lsl_out)
    if config.log:
        openers["log"] = partial(RecordLog, config.log, describe or dict)
    return openers


class Prepared(NamedTuple):
    """The validated parts of a run, none of them opened yet.

    `source` is None for an LSL stream. If a fallback model runs, `model_note` says so, and `rejected` says why the
    configured one does not.
    """

    source: Source | None
    pipeline: Pipeline
    model_note: str
    openers: dict[str, Callable[[], Output[Update]]]
    rejected: str | None = None


def prepare(
    config: Config,
    state_dir: Path | None,
    acknowledge: Callable[[], None],
    on_hold_gesture: Callable[[], None] | None = None,
    requests: Requests | None = None,
    describe: Describe | None = None,
) -> Prepared:
    """Build and validate everything that can keep `run` from starting, and open nothing. `doctor` calls it too."""
    use_brainflow_library(config)
    source = source_before_connecting(config)
    rejections: list[str] = []
    pipeline, note = verified_pipeline(config, source, state_dir, rejections.append)
    if config.web:
        with config_key_errors("web"):
            config.web.token()
    return Prepared(
        source, pipeline, note, output_openers(config, acknowledge, on_hold_gesture, requests, describe), *rejections
    )


def validate_settings(config: Config) -> tuple[Source | None, list[str]]:
    """Raise any error that would keep `run` from starting, or else return the source and the outputs' names."""
    prepared = prepare(config, None, lambda: None)
    return prepared.source, [*prepared.openers, *["web"] * bool(config.web)]


def live_page(
    settings: WebSettings,
    source: Source,
    must_open: bool,
    simulated: bool = False,
    *,
    actions: Mapping[str, Callable[[], str | None]] | None = None,
    state_dir: Path | None = None,
    on_address: Callable[[list[str]], None] = lambda _: None,
    log_folder: Path | None = None,
) -> tuple[LiveView, Callable[[], Output[Update]]]:
    """Return the live page's view, and a function that opens its server.

    With `must_open`, the server is opened at once, and a failure is raised. Without it, a service goes on without a
    page whose address is not up yet.
    """
    from edge.web.server import WebServer  # Late: http.server takes long to import.

    view = LiveView(source.rate, source.electrodes, simulated)
    with config_key_errors("web"):
        token = persistent_token(settings, state_dir)
        serve = partial(WebServer, settings, view, token, actions, on_address=on_address, log_folder=log_folder)
        opened = [serve()] if must_open else []
    return view, lambda: opened.pop() if opened else serve()


__getattr__ = to_older(__name__, "checked_monitor")
