"""The `vigil demo` command: a simulated drive in which each level of alert comes once.

Only the signal is scripted. The alerts come from the same code as on a device.
"""

import argparse
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from edge.bundle import read_bundle
from edge.records import Alert, Estimate, Record
from edge.service.config import Config
from edge.service.setup import use_brainflow_library
from edge.signal.quality import CYTON_RAIL_UV
from edge.simulation import simulate
from firmware_bridge.boards import CYTON
from firmware_bridge.playback import write_playback
from firmware_bridge.session import Address
from vigil._run.device import run_device
from vigil.display import coloured, has_colour
from vigil.flags import add_pipeline_flags, add_sound_flag, add_summary_flag, add_web_flag, config_of, positive
from vigil.output import alert_text, bar, clock

__all__ = ["SECONDS", "configure", "main"]

SECONDS = 300
_DROOP, _UNPLUGGED, _PLUGGED, _TIRING, _SLOW_BLINKS, _ASLEEP = 26.0, 97.0, 108.0, 120.0, 150.0, 275.0
_SCENES = {
    0.0: "A rested driver sets off.",
    _DROOP: "The lids droop for a moment. Vigil is unsure, so it only asks for a blink.",
    _UNPLUGGED: "A lead comes off. With no signal, Vigil never says awake.",
    _PLUGGED: "The driver presses it back on.",
    _SLOW_BLINKS: "The road goes on, and the driver's blinks grow slow.",
    _ASLEEP: "The driver falls asleep.",
}
"""Narration of what happens to the driver, by time in seconds."""

_REPEAT_SECONDS = 40
"""Interval at which an unchanged state is printed again."""

_SPEED_TO_READ, _SPEED_TO_HEAR, _SPEED_TO_WATCH = 30, 3, 2


def _scripted_drive(rate: float) -> np.ndarray:
    """Return the demo's samples (4, n) in uV, on the `paper` montage."""
    drowsiness = np.interp(np.arange(SECONDS), [_TIRING, _SLOW_BLINKS], [0, 1])
    t = np.arange(round(SECONDS * rate)) / rate
    samples = simulate(drowsiness, rate, eyelids=_eyelid_eog(t))
    samples[:, (t >= _UNPLUGGED) & (t < _PLUGGED)] = CYTON_RAIL_UV
    return samples


def _eyelid_eog(t: np.ndarray) -> np.ndarray:
    """Return the eyelids' part of the vertical EOG (n,) in uV, at the times `t` (n,) in seconds."""

    def closure(start: float, seconds: float, transition: float, uv: float = 230.0) -> np.ndarray:
        return np.asarray(uv / 2 * (np.tanh((t - start) / transition) - np.tanh((t - start - seconds) / transition)))

    blink_times = [*np.arange(1.5, _DROOP - 2, 2.7), *np.arange(_DROOP + 2.2, _SLOW_BLINKS, 2.9)]
    blinks = sum(closure(start, 0.13, 0.05) for start in blink_times)
    slow_blinks = sum(closure(start, 0.5, 0.1) for start in np.arange(_SLOW_BLINKS + 1, _ASLEEP - 2, 2.3))
    return np.asarray(
        blinks + slow_blinks + closure(_DROOP, 1.6, 0.15, uv=190) + closure(_ASLEEP, SECONDS, 0.1, uv=300)
    )


class _Narrator:
    """Printer of each scene, each alert, and the estimate whenever its state changes."""

    def __init__(self) -> None:
        self._scenes, self._has_colour = sorted(_SCENES.items()), has_colour(sys.stdout)
        self._now = self._estimated_at = 0.0
        self._state = self._alert = ""

    def __call__(self, record: Record | Alert) -> None:
        if not isinstance(record, Alert | Estimate):
            return
        while self._scenes and self._scenes[0][0] <= record.t:
            self._print(*self._scenes.pop(0), "scene")
        if isinstance(record, Alert):
            text = alert_text("check" if record.cause == "check" else record.level, record.reason, record.acknowledged)
            if text != self._alert:
                self._print(record.t, text, record.level)
            self._alert = text
        elif record.state != self._state or record.t >= self._estimated_at + _REPEAT_SECONDS:
            reading = "" if record.perclos is None else f"PERCLOS {record.perclos:.2f} {bar(record.perclos, 20)}"
            self._print(record.t, f"{record.state:8} {reading}".rstrip(), record.state)
            self._state, self._estimated_at = record.state, record.t

    def _print(self, t: float, text: str, kind: str) -> None:
        self._now = max(self._now, t)
        print(f"{clock(self._now)}  {coloured(text, kind) if self._has_colour else text}", flush=True)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        type=positive,
        help=f"Play this many times faster than life. The default is {_SPEED_TO_READ}. It is {_SPEED_TO_HEAR} with "
        f"--config or --sound, and {_SPEED_TO_WATCH} with --web.",
    )
    add_web_flag(parser)
    add_sound_flag(parser)
    add_summary_flag(parser)
    add_pipeline_flags(parser, "Play to the outputs of this config, with its alert settings. Flags override it.")


def main(args: argparse.Namespace) -> int:
    # The config's profile is a real driver's, and would not fit the simulated one.
    config = replace(config_of(args), profile=args.profile)
    use_brainflow_library(config)
    read_bundle(config.model)  # So that a bad one is refused before anything is printed.
    is_audible = getattr(args, "config", None) or config.sound
    default_speed = _SPEED_TO_WATCH if args.web else _SPEED_TO_HEAR if is_audible else _SPEED_TO_READ
    speed = args.speed or default_speed
    print(
        f"SIMULATED drive: {SECONDS // 60} minutes at {speed:g}x. It is no evidence of accuracy.",
        file=sys.stderr if config.json else sys.stdout,
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        playback = write_playback(Path(folder, "simulated.csv"), CYTON, _scripted_drive(CYTON.rate), speed)
        show = None if config.json else _Narrator()
        run_device(
            _playback_config(config, playback), simulated=True, show=show, summary=getattr(args, "summary", False)
        )
    return 0


def _playback_config(config: Config, playback: Address) -> Config:
    """Return the config with the playback board as its headset, and no raw log to mix simulated with real samples."""
    return replace(
        config,
        **asdict(playback),
        channels=("1", "2", "3", "4"),
        montage="paper",
        rate=None,
        lsl=None,
        unit=None,
        duration=SECONDS,
        wait=False,
        log=config.log and replace(config.log, raw=False),
    )
