"""Finds the command, runs it, and turns its errors into a message and an exit code."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from edge.errors import CheckError
from firmware_bridge.errors import how_to_add
from firmware_bridge.outputs import left_off
from vigil import __version__
from vigil._starting.help import described
from vigil.output import USER_ERRORS, complain

COMMANDS = {
    "demo": "Play a simulated drive, with no headset.",
    "run": "Monitor a driver live, from a headset or an LSL stream.",
    "score": "Estimate drowsiness in recordings.",
    "features": "Write each window's DE and eye features, or a model's inputs.",
    "inspect": "Show how Vigil reads a recording, or what a bundle holds.",
    "calibrate": "Test whether Vigil sees your eyes close, and save a profile.",
    "doctor": "Find what is wrong with this machine, a config or a headset.",
    "train": "Fit a model, and write a checkpoint.",
    "evaluate": "Score models on data that they were not fitted to.",
    "export": "Turn a checkpoint or your own ONNX model into a bundle for a device.",
    "validate": "Check a bundle on this machine, or against labels.",
    "models": "List the models.",
}
_EXTRAS = dict.fromkeys(
    ("ai_edge_litert", "flatbuffers", "onnx", "pyriemann", "scipy", "sklearn", "threadpoolctl"), "train"
)
_EXTRAS["torch"] = "train,torch"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def main(argv: Sequence[str] | None = None) -> int:
    """0: done. 1: a check failed. 2: bad input or usage."""
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    try:
        argv = list(sys.argv[1:] if argv is None else argv)
        if argv[:1] == [left_off.COMMAND]:
            left_off.switch_off(argv[1:])
            return 0
        if argv[:1] in (["run"], ["score"], ["features"]) and "numpy" not in sys.modules:
            _tune_process()
        args = _parse(argv)
        return int(args.main(args))
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get(str(error.name).partition(".")[0])
        if not extra:
            raise
        return complain(f"this needs {error.name}: {how_to_add(extra)}")
    except CheckError as error:
        complain(error)
        return 1
    except USER_ERRORS as error:
        return complain(error)


def _tune_process() -> None:
    """For the commands that must be light. It has to come before numpy is imported."""
    _use_one_blas_thread()
    _reuse_freed_memory()
    atexit.register(gc.freeze)  # Or Python would search every object for cycles, only to exit.


def _use_one_blas_thread() -> None:
    """Our products are too small for more threads, which would spin between them and take a core from others."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _reuse_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse rather than mapping each anew."""
    bytes(16 * 2**20)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="vigil",
        description="Vigil estimates how drowsy a driver is from forehead electrodes. It is not a certified device.",
        epilog="Start with `vigil demo`. Each command has its own --help, with examples.",
    )
    parser.add_argument("--version", action="version", version=f"vigil {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        above, below = described(name)
        command = commands.add_parser(
            name, help=summary, description=above, epilog=below, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if argv[:1] == [name]:
            module = importlib.import_module(f"vigil.commands.{name}")
            module.configure(command)
            command.add_argument("--json", action="store_true", help="Print JSON, for other programs to read.")
            command.set_defaults(main=module.main)
    return parser.parse_args(argv)
