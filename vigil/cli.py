"""The command line's entry point, which runs a command and turns its errors into a message and an exit code."""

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
from vigil.output import USER_ERRORS, complain

__all__ = ["COMMANDS", "main"]

HELP = {
    "demo": (
        "Play a simulated drive, from awake to drowsy, through the code that a device runs.\nIt needs no headset.",
        {
            "Hear the alerts through the speaker": "vigil demo --sound",
            "Try a device's buzzer and other outputs": "vigil demo --config vigil.toml",
        },
    ),
    "run": (
        "Monitor a driver live, from a headset or an LSL stream, until you press Ctrl-C.\n"
        "If the headset is lost, Vigil raises a fault and connects again.",
        {
            "Read a Muse 2, and sound the alerts": "vigil run --board muse_2 --sound",
            "Read a Cyton": "vigil run --board cyton --serial-port /dev/ttyUSB0 --channels 1,2,3,4",
        },
    ),
    "score": (
        "Estimate drowsiness in recordings, and give the alerts that a device would have given.",
        {
            "Write a report on one drive": "vigil score drive.edf --report drive.html",
            "Score a folder into one table": "vigil score drives/ --csv results.csv",
        },
    ),
    "features": (
        "Write a row for each window of 8 s: differential entropy by channel and band, and the 36 eye features.\n"
        "With --inputs, it is exactly what a model is given.",
        {
            "Make a table of one drive": "vigil features drive.edf --out drive.csv",
            "Get the data for a network of your own": "vigil features manifest.csv --inputs waveform --out data.npz",
        },
    ),
    "inspect": (
        "Show how Vigil reads a recording: its format, rate, unit, channels and gaps. Nothing is scored.\n"
        "For a bundle, show its fingerprint, model, inputs, training data, terms and scores.",
        {"Look at a file before you score it": "vigil inspect drive.csv", "Look at a bundle": "vigil inspect my.vigil"},
    ),
    "calibrate": (
        "Find out whether Vigil sees your eyes close, and save what it learns of you as a profile.\n"
        "Do this while you are parked and rested. A failure exits with 1, and saves no profile.",
        {
            "Do the fit test": "vigil calibrate --fit-test --board muse_2 --out me.json",
            "Do it on a recording with marked closures": "vigil calibrate --recording closures.edf --out me.json",
        },
    ),
    "doctor": (
        "Check this machine, a config or a headset, and say how to fix each problem.",
        {
            "List the headsets in reach": "vigil doctor --scan",
            "Check a config on any computer": "vigil doctor --offline --config vigil.toml",
        },
    ),
    "train": (
        "Fit a model to labelled data, and write a checkpoint.\n`vigil export` then makes a bundle of it.",
        {
            "Train on your own recordings": "vigil train manifest.csv --model dnnsn --out my.ckpt",
            "Train the eyelid tracker on kept fit tests": "vigil train manifest.csv --model eyelids --out lids.ckpt",
        },
    ),
    "evaluate": (
        "Score one or several models on data that they were not fitted to.",
        {
            "Score a model on new people": "vigil evaluate manifest.csv --model dnnsn --protocol cross-subject",
            "Compare all the models": "vigil evaluate manifest.csv --model all --protocol cross-subject",
        },
    ),
    "export": (
        "Turn a checkpoint, or an ONNX model from elsewhere, into a bundle: the one file that a device needs.\n"
        "Nothing is written if a graph strays too far from the trained model.",
        {
            "Make a bundle": "vigil export my.ckpt --out my.vigil",
            "Bring a model of your own": "vigil export mine.onnx --inputs waveform --data manifest.csv --out my.vigil",
            "Put your own eyelid tracker in it": "vigil export my.ckpt --tracker lids.ckpt --out my.vigil",
        },
    ),
    "validate": (
        "Check that a bundle gives the right numbers on this machine, and how fast.\n"
        "With --data, also score its estimates and its alerts against your labels.",
        {
            "Check a bundle": "vigil validate my.vigil",
            "Score Vigil on your drives": "vigil validate --data drives/ --report alerts.html",
            "Compare two bundles": "vigil validate new.vigil --against old.vigil --data manifest.csv",
        },
    ),
    "models": (
        "List the models that `vigil train` and `vigil evaluate` accept.\nThey also take eyelids, the eyelid tracker.",
        {"Show each model's settings too": "vigil models --json"},
    ),
}
"""Each command's description and examples, which `vigil COMMAND --help` prints above and below the flags."""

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
"""Each command's summary in `vigil --help`."""
_EXTRA_BY_MODULE = dict.fromkeys(
    ("ai_edge_litert", "flatbuffers", "onnx", "pyriemann", "scipy", "sklearn", "threadpoolctl"), "train"
)
_EXTRA_BY_MODULE["torch"] = "train,torch"


def _help_text(command: str) -> tuple[str, str]:
    """Return the description and the epilog of a command's help."""
    purpose, examples = HELP[command]
    return purpose, "examples:\n" + "\n".join(f"  {what}:\n    {line}" for what, line in examples.items())


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 on success, 1 if a test or diagnostic failed, and 2 for bad input or usage."""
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
        extra = _EXTRA_BY_MODULE.get(str(error.name).partition(".")[0])
        if not extra:
            raise
        return complain(f"this needs {error.name}: {how_to_add(extra)}")
    except CheckError as error:
        complain(error)
        return 1
    except USER_ERRORS as error:
        return complain(error)


def _tune_process() -> None:
    """Cut the CPU cost of the commands that must be light. Call this before numpy is imported."""
    _use_one_blas_thread()
    _reuse_freed_memory()
    atexit.register(gc.freeze)  # Or Python would search every object for cycles, only to exit.


def _use_one_blas_thread() -> None:
    """Limit BLAS to one thread. Our products are small, and more threads would spin and take others' cores."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _reuse_freed_memory() -> None:
    """Allocate and free 16 MiB, after which glibc reuses smaller blocks rather than mapping each anew."""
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
        description, epilog = _help_text(name)
        command = commands.add_parser(
            name,
            help=summary,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if argv[:1] == [name]:
            module = importlib.import_module(f"vigil.commands.{name}")
            module.configure(command)
            command.add_argument("--json", action="store_true", help="Print JSON, for other programs to read.")
            command.set_defaults(main=module.main)
    return parser.parse_args(argv)
