# PyInstaller's recipe for the device's commands. deploy/dist.py runs it, inside a root of the target architecture.
import importlib.util
import platform
from pathlib import Path

from PyInstaller.utils.hooks import collect_submodules, copy_metadata


def folder(package):
    return Path(importlib.util.find_spec(package).origin).parent


def modules(package, *parts):
    """Those that are imported by name, which PyInstaller cannot see."""
    return [".".join([package, *parts, path.stem]) for path in folder(package).joinpath(*parts).glob("[!_]*.py")]


# PyInstaller would pack BrainFlow's x86 library into any build. Its Bluetooth library is not ours to pass on.
brainflow = [(folder("brainflow") / "lib/libBoardController.so", "brainflow/lib")]
analysis = Analysis(
    [folder("vigil") / "__main__.py"],
    binaries=brainflow if platform.machine() == "x86_64" else [],
    datas=[
        (folder("edge") / "shipped", "edge/shipped"),
        (folder("edge") / "web/page", "edge/web/page"),
        (folder("vigil") / "report/style.css", "vigil/report"),
        *copy_metadata("bleak"),
        *copy_metadata("gpiozero"),
    ],
    hiddenimports=[
        *modules("vigil", "commands"),
        *modules("edge", "recordings"),
        *modules("edge", "waveform"),
        *modules("edge", "waveform", "measures"),
        "ai_edge_litert.interpreter",
        "gpiozero.pins.mock",
        *collect_submodules("dbus_fast"),  # Its compiled modules import each other unseen.
    ],
    excludes=["pylsl", "readline", "setuptools", "sounddevice", "tkinter"],
)
# The system's own are at least as new, and a BrainFlow that was built there needs them.
analysis.binaries = [entry for entry in analysis.binaries if not entry[0].startswith(("libstdc++.so", "libgcc_s.so"))]
program = EXE(PYZ(analysis.pure), analysis.scripts, name="vigil", exclude_binaries=True)
COLLECT(program, analysis.binaries, analysis.datas, name="program")
