"""Generator of docs/performance.md: `python -m benchmarks.performance DATA`."""

import compileall
import os
import platform
import sys
import tempfile
from functools import partial
from pathlib import Path
from string import Template

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.machine import processor
from benchmarks.performance import files, windows
from benchmarks.performance.processes import VIGIL, Cost, measure_interleaved, run_until_exit, run_until_ready
from edge.simulation import simulated_drive

HERE = Path(__file__).parent


def cost_table(costs: dict[str, Cost], heading: str, inverse: bool = False) -> str:
    """Tabulate costs, with each time as a multiple of the first, or as a speed-up over it if `inverse`."""
    first = next(iter(costs.values())).seconds
    rows = [
        [
            name,
            f"{c.seconds:.2f} s",
            f"{first / c.seconds if inverse else c.seconds / first:.1f}",
            f"{c.mebibytes:.0f} MiB",
        ]
        for name, c in costs.items()
    ]
    return table(["", "Time", heading, "Peak memory"], rows)


def scoring_table(real: Path, simulated: Path) -> str:
    """Tabulate the cost of `vigil score` against that of MNE and NeuroKit2."""
    runs = {
        "MNE and NeuroKit2": partial(run_until_exit, sys.executable, HERE / "reference.py", real),
        "`vigil score`": partial(run_until_exit, *VIGIL, "score", real),
        "with `--json`": partial(run_until_exit, *VIGIL, "score", real, "--json"),
        "with `--runtime onnx`": partial(run_until_exit, *VIGIL, "score", real, "--runtime=onnx"),
        "on a simulated drive, with many closures": partial(run_until_exit, *VIGIL, "score", simulated),
    }
    return cost_table(measure_interleaved(runs, 7), "Times faster", inverse=True)


def length_table(samples: np.ndarray, folder: Path) -> str:
    """Tabulate the cost of scoring 2 h and 20 h of signal, as EDF and as text."""
    rows = []
    for kind, write in (("EDF", files.write_edf), ("OpenBCI text", files.write_text)):
        paths = {f"{2 * times} h": write(folder / f"{kind}{times}", samples, times) for times in (1, 10)}
        costs = measure_interleaved(
            {name: partial(run_until_exit, *VIGIL, "score", path) for name, path in paths.items()},
            1 if "text" in kind else 3,
        )
        for name, (seconds, memory) in costs.items():
            size, ratio = paths[name].stat().st_size >> 20, seconds / costs["2 h"].seconds
            rows.append([f"{kind}, {name}", f"{size} MiB", f"{seconds:.1f} s", f"{ratio:.1f}", f"{memory:.0f} MiB"])
    return table(["File", "Size", "Time", "Times that of 2 h", "Peak memory"], rows)


def startup_table(short: Path) -> str:
    """Tabulate the cost of starting `vigil run` and `vigil score`, against that of importing their libraries."""
    run = (*VIGIL, "run", "--board=synthetic", "--channels=1,2,3,4")
    runs = {
        '`python -c "import numpy, onnxruntime"`': partial(
            run_until_exit, sys.executable, "-c", "import numpy, onnxruntime"
        ),
        "`vigil run` until ready, TFLite": partial(run_until_ready, *run, "--runtime=tflite"),
        "`vigil run` until ready, ONNX": partial(run_until_ready, *run, "--runtime=onnx"),
        "`vigil score` on one window, TFLite": partial(run_until_exit, *VIGIL, "score", short, "--runtime=tflite"),
        "`vigil score` on one window, ONNX": partial(run_until_exit, *VIGIL, "score", short, "--runtime=onnx"),
    }
    return cost_table(measure_interleaved(runs, 15), "Times the first")


def window_table(times: dict[str, float]) -> str:
    """Tabulate times in microseconds per window, each also as a multiple of the first."""
    first = next(iter(times.values()))
    return table(
        ["", "A window", "Times the first"], [[n, f"{t:.0f} µs", f"{t / first:.2f}"] for n, t in times.items()]
    )


def machine() -> str:
    return f"{os.cpu_count()} cores ({processor()}), Python {platform.python_version()}, numpy {np.__version__}"


if __name__ == "__main__":
    for package in ("edge", "firmware_bridge", "vigil"):  # As pip does for any package that it installs.
        compileall.compile_dir(HERE.parents[1] / package, quiet=1)
    signal = files.real_signal(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        drive = files.write_edf(work / "simulated.edf", simulated_drive(files.SECONDS))
        parts = {
            "features": window_table(windows.time_features(signal)),
            "scoring": scoring_table(files.write_edf(work / "real.edf", signal), drive),
            "starting": startup_table(files.write_edf(work / "short.edf", signal[:, : 8 * files.RATE])),
            "lengths": length_table(signal, work),
        }
    page = Template((HERE / "page.md").read_text()).substitute(machine=machine(), **parts)
    (HERE.parents[1] / "docs/performance.md").write_text(page)
    print(page)
