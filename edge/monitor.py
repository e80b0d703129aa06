"""The monitor, which joins the signal path to a model: samples in, records out.

While a sign of life is overdue, a window is unknown, unless the eyes were seen closed for over 0.35 of it. With checks
off, the model's estimate also stands if it is over 0.35.
"""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge._eyelids.driver_profile import DriverProfile
from edge._eyelids.frames import FRAME_SECONDS
from edge._eyelids.monitor import EyelidMonitor
from edge._eyelids.network import WIDTH, BlockRunner
from edge._eyelids.state_machine import EyeStateMachine
from edge._eyelids.tracker import EyelidTracker, NoTracker
from edge.bundle import Bundle
from edge.errors import InputError
from edge.features.inputs import InputStream
from edge.inference import Runner
from edge.profile import Correction, Profile
from edge.records import AWAKE_UP_TO, PAUSED, Estimate, Record
from edge.runtimes import default_runtime
from edge.signal.montage import Electrodes
from edge.signal.path import WINDOW_SECONDS, SignalPath, Window
from edge.thresholds import SENSITIVITIES

Watch = Callable[[Window, np.ndarray | None], None]
_LEARNING_REASON = "still learning which way this driver's blinks point: blink a few times"
_NO_BLINKS_REASON = "no blink has been seen for too long"

log = logging.getLogger(__name__)


class Monitor:
    """One drive's signal path, eyelid tracker and model. Any chunking of the same samples gives the same records.

    `runtime` is onnx or tflite; by default the faster that is installed. `providers` are onnxruntime's.
    `watch` is shown each window, with the model's inputs for it if it is good. `sensitivity` is the tracker's,
    and it `checks` on the driver when it is unsure.
    """

    def __init__(
        self,
        bundle: Bundle,
        rate: float,
        electrodes: Electrodes,
        *,
        runtime: str | None = None,
        precision: str = "int8",
        profile: Profile | None = None,
        providers: Sequence[str] = (),
        watch: Watch | None = None,
        sensitivity: str = "normal",
        checks: bool = True,
    ) -> None:
        check_runs_on(bundle, electrodes)
        profile = profile or Profile()
        runtime = runtime or default_runtime(bundle.runtimes, providers)
        thresholds, self._tracker, driver = SENSITIVITIES[sensitivity], None, None
        if profile.montage and profile.blink_uv:
            templates = profile.closing_uv, profile.answer_uv
            driver = DriverProfile(profile.blink_uv, profile.montage, *templates, electrodes, thresholds)
        blink_uv = None if driver and driver.misfit else profile.blink_uv
        if bundle.tracker:
            network = BlockRunner(Runner(bundle.tracker.graph(runtime, precision), WIDTH, providers))
            self._tracker = EyelidTracker(network, electrodes, thresholds, blink_uv, driver)
        self.machine = EyeStateMachine(thresholds, checks and bool(bundle.tracker))
        """The state machine of the eyes. It takes the button and the pause, and its events are for the alert policy."""
        self._eyelids = EyelidMonitor(self._tracker or NoTracker(), self.machine, thresholds)
        self._checks_enabled = checks
        self._path = SignalPath(
            rate,
            electrodes,
            bundle.recipe.columns,
            blink_uv=blink_uv,
            spares=bool(bundle.tracker) and not bundle.recipe.waveform,
            edge_rules=not bundle.tracker,
        )
        self._measures = [str(electrodes), *bundle.recipe.names]
        self._inputs = InputStream(bundle.recipe, rate, electrodes.montage, profile.baseline)
        self._runner = Runner(bundle.graph(runtime, precision), bundle.recipe.width, providers)
        self._watch = watch
        self._correction = _usable_correction(profile.correction, bundle)

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        outputs = (item for batch in self._path.batches(samples, lost) for item in self._eyelids.follow(batch))
        return [self._estimate(item) if isinstance(item, Window) else item for item in outputs]

    def press(self) -> None:
        """Take a press of the button, which answers any check."""
        self.machine.press(is_sounding=False)

    def quiet_seconds(self) -> float:
        """Seconds of further signal that can wait to be pushed without making a closure late. It is under 1."""
        return self._path.quiet_seconds() + (self.machine.quiet_frames() * FRAME_SECONDS if self._tracker else 0.0)

    def memory(self) -> dict[str, Any]:
        """The driver's baseline so far, as JSON for `resume`."""
        eyelids = self._tracker.memory() if self._tracker else None
        return {"measures": self._measures, "features": self._inputs.features.memory(), "eyelids": eyelids}

    def resume(self, memory: dict[str, Any]) -> None:
        """Start from another monitor's `memory`, unless that had other electrodes or other inputs."""
        if memory["measures"] == self._measures:
            if self._tracker and memory["eyelids"]:
                self._tracker.resume(memory["eyelids"])
            self._inputs.features.resume(memory["features"])

    def _estimate(self, window: Window) -> Estimate:
        if self.machine.is_paused:  # A headset on a seat must not move the baseline.
            window = Window(window.t, None, PAUSED, shut_trace=window.shut_trace)
        inputs = self._inputs.push(window)
        if self._watch:
            self._watch(window, inputs)
        estimate = partial(Estimate, window.t, shut_trace=window.shut_trace)
        if inputs is None:
            return estimate(None, window.reason, paused=self.machine.is_paused)
        perclos = self._runner.step(inputs)
        if self._correction:
            perclos = float(self._correction(inputs[None], np.array([perclos]))[0])
        # An int8 graph turns NaN into an ordinary number, so its inputs are validated too.
        if not (np.isfinite(inputs).all() and 0 <= perclos <= 1):
            return estimate(None, "the model gave no valid number")
        # Time seen with the eyes closed is PERCLOS by definition, whatever the model says.
        perclos = round(max(perclos, window.shut), 4)
        no_blinks = bool(self._tracker) and self.machine.lacks_evidence(WINDOW_SECONDS, window.shut)
        if not (no_blinks or window.learning):
            return estimate(perclos)
        # The model takes missing blinks for drowsiness. Where a check deals with those, only time seen closed counts.
        is_known = (window.shut if no_blinks and self._checks_enabled else perclos) > AWAKE_UP_TO
        if is_known and not window.learning:
            return estimate(perclos)
        reason = _LEARNING_REASON if window.learning else _NO_BLINKS_REASON
        return estimate(perclos if is_known else None, reason, learning=window.learning, no_blinks=no_blinks)


def check_runs_on(bundle: Bundle, electrodes: Electrodes) -> None:
    """Raise InputError, with the fix, unless these electrodes give the model's inputs."""
    if bundle.recipe.source == "epochs" or (bundle.recipe.waveform and not bundle.montages):
        raise InputError(
            f"mismatched features: this model takes {bundle.recipe.names[-1]} of an epoch file, which no headset "
            "gives; train on raw recordings, or on the waveform of one to four forehead channels"
        )
    if bundle.recipe.source != "signal":
        raise InputError(
            "mismatched features: this model takes SEED-VIG's published tables, which raw signal does not give; "
            "train with --inputs portable, or on raw recordings"
        )
    if electrodes.montage.name not in bundle.montages:
        raise InputError(
            f"mismatched features: this model accepts the montage {' or '.join(bundle.montages)}, "
            f"but was given {electrodes}; check --channels and --montage"
        )


def _usable_correction(correction: Correction | None, bundle: Bundle) -> Correction | None:
    if correction and correction.model != bundle.fingerprint:
        log.warning("The profile's correction was fitted to another model and is not used: calibrate again.")
        return None
    if correction and len(correction.weights) not in (0, bundle.recipe.width + 1):
        raise InputError("the profile is damaged, as its weights do not fit the model's inputs: calibrate again")
    return correction
