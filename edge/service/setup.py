"""From a config to the parts that `run` needs, each checked before anything starts."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from edge.bundle import Bundle
from edge.errors import CheckError, InputError
from edge.monitor import Monitor
from edge.pipeline import Pipeline, PipelineSettings
from edge.profile import read_profile
from edge.recordings.units import MICROVOLTS, unit_named
from edge.runtimes import default_runtime
from edge.service import _saved_profile
from edge.service.config import Config
from edge.service.last_good import start_working_model
from edge.service.logs import RecordLog
from edge.signal.montage import MONTAGES, Electrodes, choose_electrodes
from edge.signal.path import MAX_RATE, MIN_RATE
from edge.validation import check_graph
from edge.web.settings import WebSettings
from edge.web.view import LiveView
from firmware_bridge._board_setup import check_keeps_sign, live_rate
from firmware_bridge._lsl.library import MISSING, is_installed, pylsl
from firmware_bridge.boards import RELAYS, Board, board_name
from firmware_bridge.errors import BoardError
from firmware_bridge.library import LIBRARY_VARIABLE
from firmware_bridge.outputs.gpio import Gpio
from firmware_bridge.outputs.lsl import LslOut
from firmware_bridge.outputs.mqtt import Mqtt
from firmware_bridge.outputs.serial_line import SerialLine
from firmware_bridge.outputs.sound import Sound
from firmware_bridge.outputs.update import Update
from firmware_bridge.outputs.worker import Output

__all__ = ["Source", "checked_monitor", "find_source", "live_page", "output_openers", "use_brainflow_library"]

_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""As mne-lsl names units."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """A board's sampling rate in Hz, which of its channels are used, and the microvolts in one unit of each."""

    rate: float
    electrodes: Electrodes
    microvolts: tuple[float, ...] | None = None

    @classmethod
    def unknown(cls, montage: str = "single") -> "Source":
        """Stands in until a stream has said what it is."""
        rows = tuple(range(MONTAGES[montage].size))
        return cls(250.0, Electrodes(MONTAGES[montage], rows, tuple(f"channel {row + 1}" for row in rows)))


def use_brainflow_library(config: Config) -> None:
    """Have BrainFlow load the user's own build. It must come before anything asks about a board."""
    if config.brainflow_library:
        if not config.brainflow_library.is_file():
            raise InputError(f"brainflow_library: there is no file {config.brainflow_library}")
        os.environ[LIBRARY_VARIABLE] = str(config.brainflow_library)


def find_source(config: Config) -> Source:
    """What the configured board will give. Nothing is opened, but an LSL stream has to be found and asked."""
    if config.lsl is not None:
        return source_of(config.address.layout(), config)
    if not config.board:
        raise InputError("board is missing: give --board or --lsl, or a --config that has one")
    with _naming("board"):
        board = config.layout()
    if board.name == config.board.lower() == "cyton" and not config.serial_port:
        raise InputError("serial_port is missing: a cyton needs it, or --serial-port")
    return source_of(board, config)


def source_before_connecting(config: Config) -> Source | None:
    """The same, but None for an LSL stream, which may not be there yet."""
    if config.lsl is None:
        return find_source(config)
    with _naming("lsl"):
        pylsl()
    return None


def source_of(board: Board, config: Config) -> Source:
    """What the config makes of that layout."""
    with _naming("board" if config.lsl is None else "lsl"):
        check_keeps_sign(board, config.other_info)
        is_relayed = config.lsl is not None or board_name(config.board) in RELAYS
        rate = live_rate(board, is_relayed, config.rate, MIN_RATE, MAX_RATE)
    montage = config.montage
    if board.name.startswith("muse") and montage in ("paper", "row"):
        log.info("A Muse's electrodes are where they are, so the montage '%s' is not used.", montage)
        montage = None
    with _naming("channels"):
        electrodes = choose_electrodes(board.labels, config.channels, montage)
    stated = [board.units[row] if board.units else "uV" for row in electrodes.rows]
    return Source(rate, electrodes, tuple(_microvolts_in(config.unit or unit) for unit in stated))


def _microvolts_in(unit: str) -> float:
    """LSL asks for microvolts, so a stream that names no unit is taken for those. In a larger one, it reads flat."""
    if not (name := unit_named(_POWERS_OF_TEN.get(unit, unit) or "uV")):
        raise InputError(f"the stream's unit '{unit}' is not one of {', '.join(MICROVOLTS)}: say which with --unit")
    return MICROVOLTS[name]


def checked_pipeline(config: Config, source: Source | None, state_dir: Path | None) -> tuple[Pipeline, str]:
    """A pipeline whose model gives its reference outputs on this processor, and a note if it is not the wanted one.

    With no `source`, it has to be told one before it gets samples.
    """
    with _naming("profile"):
        profile = read_profile(config.profile) if config.profile else _saved_profile.load(state_dir)

    def start(bundle: Bundle) -> Pipeline:
        runtime = config.runtime or default_runtime(bundle.runtimes, config.providers)
        for part in (bundle, bundle.tracker) if bundle.tracker else (bundle,):
            graph = part.graph(runtime, config.precision)
            result = check_graph(graph, part.reference_inputs, part.reference_outputs, config.providers)
            if not result.passed:
                raise CheckError(f"the {graph.part} does not give its reference outputs on this machine. {result}")
        settings = PipelineSettings(bundle, runtime, config.precision, config.providers, profile, config.alerts)
        known = source or Source.unknown(next(iter(bundle.montages), "single"))
        return Pipeline(settings, known.rate, known.electrodes)

    with _naming("model"):
        return start_working_model(Path(config.model), state_dir, start)


def checked_monitor(config: Config, source: Source, state_dir: Path | None) -> tuple[Monitor, str]:
    """For older programs: the monitor of such a pipeline."""
    pipeline, note = checked_pipeline(config, source, state_dir)
    return pipeline._monitor, note


def output_openers(config: Config, acknowledge: Callable[[], None]) -> dict[str, Callable[[], Output[Update]]]:
    """For each output that is configured, by its section's name."""
    openers: dict[str, Callable[[], Output[Update]]] = {}
    if config.gpio:
        openers["gpio"] = partial(Gpio, config.gpio, acknowledge)
    if config.sound:
        openers["sound"] = partial(Sound, config.sound)
    if config.serial:
        openers["serial"] = partial(SerialLine, config.serial, acknowledge)
    if config.mqtt:
        for key in ("ca_file", "cert_file", "key_file", "password_file"):
            if (path := getattr(config.mqtt, key)) and not os.access(path, os.R_OK):
                raise InputError(f"mqtt.{key}: {path} does not exist, or cannot be read")
        openers["mqtt"] = partial(Mqtt, config.mqtt)
    if config.lsl_out:
        if not is_installed():
            raise InputError(f"lsl_out: {MISSING}")
        openers["lsl_out"] = partial(LslOut, config.lsl_out)
    if config.log:
        openers["log"] = partial(RecordLog, config.log)
    return openers


def check_settings(config: Config) -> tuple[Source | None, list[str]]:
    """Raise what would keep `run` from starting, or give the source and the outputs' names. Nothing is opened."""
    use_brainflow_library(config)
    source = source_before_connecting(config)
    checked_pipeline(config, source, state_dir=None)
    if config.web:
        with _naming("web"):
            config.web.token()
    return source, [*output_openers(config, lambda: None), *["web"] * bool(config.web)]


def live_page(
    settings: WebSettings,
    source: Source,
    must_open: bool,
    simulated: bool = False,
    *,
    actions: Mapping[str, Callable[[], str | None]] | None = None,
) -> tuple[LiveView, Callable[[], Output[Update]]]:
    """The page's contents, and what opens its server. A service goes on without a page whose address is not up yet."""
    from edge.web.server import WebServer  # Late: http.server takes long to import.

    view = LiveView(source.rate, source.electrodes, simulated)
    with _naming("web"):
        serve = partial(WebServer, settings, view, settings.token(), actions)
        opened = [serve()] if must_open else []
    return view, lambda: opened.pop() if opened else serve()


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except (BoardError, InputError) as error:
        raise type(error)(f"{key}: {error}") from error
    except OSError as error:
        raise InputError(f"{key}: {error.filename}: {error.strerror}") from error
