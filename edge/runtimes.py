"""One interface to onnxruntime and the TFLite interpreters. Each is imported only when a graph needs it."""

import contextlib
import importlib
import importlib.util
import logging
import os
import threading
from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

import numpy as np

from edge.errors import InputError

MODULES = {"onnx": ("onnxruntime",), "tflite": ("ai_edge_litert", "tflite_runtime")}
"""The modules that can run each runtime's graphs, the preferred first."""
_PIP_PACKAGES = {"onnx": "onnxruntime", "tflite": "ai-edge-litert (or tflite-runtime, with numpy 1)"}
CPU = "CPUExecutionProvider"
_STDERR_LOCK = threading.Lock()

log = logging.getLogger(__name__)


class Session(Protocol):
    """A loaded graph, on either runtime."""

    shapes: list[list[int]]
    """Shape of each input, without the batch axis."""

    def run(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the outputs for one window's float32 inputs, each (1, ...)."""


def installed_module(runtime: str) -> str | None:
    """Name of the preferred installed module that can run graphs for `runtime`, if any."""
    return next((name for name in MODULES.get(runtime, ()) if importlib.util.find_spec(name)), None)


def default_runtime(offered: Collection[str] = MODULES, providers: Sequence[str] = ()) -> str:
    """Choose the runtime: TFLite if it is `offered` and ai-edge-litert loads, as it starts sooner in less memory."""
    if not providers and "tflite" in offered and importlib.util.find_spec("ai_edge_litert"):
        with contextlib.suppress(ImportError):
            importlib.import_module("ai_edge_litert.interpreter")
            return "tflite"
    return next(filter(installed_module, MODULES), "onnx")


def missing_runtime(runtime: str) -> str:
    """Message that says why graphs for `runtime` cannot run here, and the fix."""
    if runtime not in MODULES:
        return f"this Vigil cannot run {runtime} graphs: use --runtime {' or '.join(MODULES)}"
    return f"no {runtime} runtime is installed: pip install {_PIP_PACKAGES[runtime]}"


def open_session(runtime: str, content: bytes, providers: Sequence[str] = ()) -> Session:
    """Load a graph, or raise ValueError if it does not load. `providers` are onnxruntime's, the preferred first."""
    module = installed_module(runtime)
    if not module:
        raise InputError(missing_runtime(runtime))
    if providers and runtime != "onnx":
        raise InputError("--providers are onnxruntime's: leave them out, or use --runtime onnx")
    return OnnxSession(content, providers) if runtime == "onnx" else TfliteSession(content, module)


class OnnxSession:
    """A `Session` on onnxruntime, with one thread that does not spin."""

    def __init__(self, content: bytes, providers: Sequence[str] = ()) -> None:
        import onnxruntime

        available = onnxruntime.get_available_providers()
        if absent := [name for name in providers if name not in available]:
            raise InputError(
                f"this onnxruntime has no provider '{absent[0]}', only {', '.join(available)}: "
                "check --providers, or install a build that has it"
            )
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # Without this, int8 products saturate on x86 processors that lack VNNI.
        options.add_session_config_entry("session.x64quantprecision", "1")
        options.log_severity_level = 4
        try:
            # The fallback would print to standard output, among the records.
            self._session = onnxruntime.InferenceSession(
                content, options, providers=list(dict.fromkeys([*providers, CPU])), enable_fallback=False
            )
        except Exception as error:  # onnxruntime's errors share no narrower base.
            if set(providers) - {CPU}:
                raise InputError(f"the graph does not load on {', '.join(providers)} ({error})") from error
            raise ValueError(error) from error
        for name in providers:
            if name not in self._session.get_providers():
                log.warning("%s did not start, so it is not used: check its libraries.", name)
        self._names = [source.name for source in self._session.get_inputs()]
        self.shapes = [source.shape[1:] for source in self._session.get_inputs()]

    def run(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        return self._session.run(None, dict(zip(self._names, inputs, strict=True)))


@contextlib.contextmanager
def _suppress_tflite_banner() -> Iterator[None]:
    """Drop TFLite's notice of its delegate from standard error, since it has no switch. All else is passed on."""
    with _STDERR_LOCK:
        try:
            original = os.dup(2)
        except OSError:  # There is no standard error.
            yield
            return
        reading, writing = os.pipe()
        os.dup2(writing, 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.write(writing, b"\0")  # So that one read is enough, and never waits.
            caught = os.read(reading, 2**16)[:-1].splitlines(keepends=True)
            for descriptor in (original, reading, writing):
                os.close(descriptor)
            if rest := b"".join(line for line in caught if not line.startswith(b"INFO: Created TensorFlow Lite")):
                os.write(2, rest)


class TfliteSession:
    """A `Session` on the interpreter of `module`, with one thread."""

    def __init__(self, content: bytes, module: str) -> None:
        if module == "tflite_runtime" and not np.__version__.startswith("1."):
            raise InputError("tflite-runtime needs numpy 1: pip install 'numpy<2', or ai-edge-litert instead")
        try:
            interpreter = importlib.import_module(f"{module}.interpreter").Interpreter
        except ImportError as error:
            raise InputError(f"{module} is installed but does not load ({error}): try another version") from error
        try:
            with _suppress_tflite_banner():
                self._interpreter = interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
        except RuntimeError as error:
            raise ValueError(error) from error
        self._inputs = [source["index"] for source in self._interpreter.get_input_details()]
        self._outputs = [result["index"] for result in self._interpreter.get_output_details()]
        self.shapes = [source["shape"][1:].tolist() for source in self._interpreter.get_input_details()]

    def run(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        for index, value in zip(self._inputs, inputs, strict=True):
            self._interpreter.set_tensor(index, value)
        self._interpreter.invoke()
        return [self._interpreter.get_tensor(index) for index in self._outputs]
