"""The settings of `vigil run`, from its flags or from one TOML file. docs/installing.md lists them."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from edge.alerts import AlertSettings
from edge.bundle import PRECISIONS, SHIPPED
from edge.decimation import MAX_SOURCE_RATE
from edge.errors import InputError
from edge.files import open_text
from edge.recordings.units import MICROVOLTS, scale_named
from edge.runtimes import MODULES
from edge.service.config_text import parse_toml
from edge.service.logs import LogSettings
from edge.service.tables import from_table
from edge.signal.montage import MONTAGES
from edge.signal.path import MIN_RATE
from edge.web.settings import WebSettings
from firmware_bridge.boards import LSL
from firmware_bridge.outputs.gpio import GpioSettings
from firmware_bridge.outputs.lsl import LslOutSettings
from firmware_bridge.outputs.mqtt import MqttSettings
from firmware_bridge.outputs.serial_line import SerialSettings
from firmware_bridge.outputs.sound import SoundSettings
from firmware_bridge.session import Address
from firmware_bridge.vehicle import VehicleSettings

FORMAT_VERSION = 1
MAX_BYTES = 2**16
_CHOICES = {"montage": tuple(MONTAGES), "runtime": tuple(MODULES), "precision": PRECISIONS}


@dataclass(frozen=True)
class Config(Address):
    """The settings of a run: a board's address, the flags by name, and a section for the policy and each output."""

    board: str = ""
    channels: tuple[str, ...] = ()
    montage: str | None = None
    rate: float | None = None
    duration: float | None = None
    wait: bool = True
    model: Path = SHIPPED
    runtime: str | None = None
    precision: str = "int8"
    providers: tuple[str, ...] = ()
    profile: Path | None = None
    brainflow_library: Path | None = None
    state_dir: Path | None = None
    json: bool = False
    format_version: int = FORMAT_VERSION
    alerts: AlertSettings = field(default_factory=AlertSettings)
    gpio: GpioSettings | None = None
    serial: SerialSettings | None = None
    mqtt: MqttSettings | None = None
    log: LogSettings | None = None
    web: WebSettings | None = None
    sound: SoundSettings | None = None
    lsl: str | None = None
    """The name of an LSL stream to read in place of a board, or "" for the only one of type EEG."""
    unit: str | None = None
    lsl_out: LslOutSettings | None = None
    vehicle: VehicleSettings | None = None

    def __post_init__(self) -> None:
        for key, allowed in _CHOICES.items():
            if getattr(self, key) not in (None, *allowed):
                raise InputError(f"{key} must be one of {', '.join(allowed)}, not '{getattr(self, key)}'")
        if self.rate is not None and not MIN_RATE <= self.rate <= MAX_SOURCE_RATE:
            raise InputError(f"rate must be from {MIN_RATE:g} to {MAX_SOURCE_RATE:g} Hz, not {self.rate:g}")
        if self.unit is not None and not scale_named(self.unit):
            raise InputError(
                f"unit must be one of {', '.join(MICROVOLTS)}, or a count's size such as 0.22uV, not '{self.unit}'"
            )
        if self.lsl is not None and self.board:
            raise InputError("lsl and board are two sources: give only one of them")
        if self.duration is not None and self.duration <= 0:
            raise InputError(f"duration must be above 0, not {self.duration:g}")
        used_pins = {self.gpio.buzzer, self.gpio.led, self.gpio.button} - {None} if self.gpio else set()
        if self.vehicle and self.vehicle.pin in used_pins:
            raise InputError(f"vehicle.pin must be a pin of its own, but [gpio] uses {self.vehicle.pin}")
        if self.serial and self.serial_port and Path(self.serial.port).resolve() == Path(self.serial_port).resolve():
            raise InputError(
                "serial.port must not be the headset's serial_port: the board would take frames as commands"
            )

    @property
    def address(self) -> Address:
        if self.lsl is not None:
            return Address(LSL, other_info=self.lsl)
        return Address(**{part.name: getattr(self, part.name) for part in fields(Address)})


def read_config(path: Path) -> Config:
    """Read a TOML config. Raises InputError naming the key at fault.

    Relative paths count from the file's own folder, also if the file is reached through a link.
    """
    with open_text(path) as file:
        text = file.read(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise InputError(f"{path} is over the {MAX_BYTES >> 10} KiB that a config may be")
    folder = path.resolve().parent
    try:
        table = parse_toml(text, [part.name for part in fields(Config)])
        for written, value in table.items():
            key = written.lower().replace("-", "_")
            if key == "format_version" and isinstance(value, int) and value > FORMAT_VERSION:
                raise ValueError(f"format_version {value} is newer than this Vigil's {FORMAT_VERSION}: upgrade Vigil")
            if key in _CHOICES and isinstance(value, str):
                table[written] = value.lower()
            if key == "lsl" and value is True:
                table[written] = ""
        config: Config = from_table(Config, table, folder)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return replace(config, file=str(folder / config.file)) if config.file else config
