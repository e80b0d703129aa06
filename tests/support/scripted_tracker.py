"""A pipeline whose eyelid network is scripted, so that the rules around it can be told as stories."""

import numpy as np

from edge._eyelids.frames import FRAME_SECONDS
from edge._eyelids.network import Readings
from edge.alerts import AlertSettings
from edge.bundle import read_bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Estimate, Event
from tests.support.signals import background, bumps, electrodes, only

SURE, UNSURE = 0.9999, 0.9


class Script:
    """Each of its tracks is a dict from (start, end) in seconds to the probability that holds then."""

    def __init__(self, closed, slow_blinks, upright):
        self._tracks, self._first = (closed, slow_blinks, upright), 0

    def reset(self):
        pass

    def push(self, inputs):
        t = (self._first + 1 + np.arange(inputs.shape[1])) * FRAME_SECONDS
        probabilities = np.full((3, len(t)), 1e-4)
        probabilities[2] = 0.5
        for row, track in zip(probabilities, self._tracks, strict=True):
            for (start, end), probability in track.items():
                row[(t > start) & (t <= end)] = probability
        self._first += len(t)
        logits = np.log(probabilities / (1 - probabilities))
        return Readings.from_logits(np.stack([logits, logits * [[1], [1], [-1]]], axis=-1))


def lids(closed, seconds, height=150):
    """The plateau in uV that goes with each run of a script's `closed` track. It leads the probability a little."""
    t, is_closed = np.arange(round(seconds * 250)) / 250, np.zeros(round(seconds * 250))
    for (start, end), probability in closed.items():
        is_closed[(t > start - 0.3) & (t <= end - 0.3)] = probability > 0.1
    return height * np.convolve(is_closed, np.hanning(40) / np.hanning(40).sum(), "same")


class Story:
    """So many `seconds` of EEG on one electrode, unless it is given `samples`.

    The lids follow `closed`, unless the story has no `edges`. By default the driver `blinks` whenever they are open.
    """

    def __init__(self, closed=None, *, seconds=32, blinks=None, presses=(), samples=None, edges=True, **others):
        closed = closed or {}
        if blinks is None:
            blinks = [t for t in np.arange(1, seconds, 3) if not any(start - 2 < t < end + 2 for start, end in closed)]
        if samples is None:
            samples = background(1, seconds) + bumps(blinks, seconds) + edges * lids(closed, seconds)
        script = Script(closed, others.pop("slow_blinks", {}), others.pop("upright", {(0, np.inf): 0.999}))
        sites, profile = others.pop("electrodes", electrodes("single")), others.pop("profile", None)
        settings = PipelineSettings(read_bundle(), profile=profile, alerts=AlertSettings(**others))
        self.pipeline = Pipeline(settings, 250, sites)
        self.pipeline._monitor._tracker._network = script
        self.records = []
        for number, piece in enumerate(np.split(samples, [round(t * 250) for t in presses], axis=1)):
            self.records += self.pipeline.acknowledge() if number else []
            self.records += self.pipeline.push(piece)

    @property
    def events(self):
        return [event for event in only(Event, self.records) if event.tracked]

    @property
    def alerts(self):
        return only(Alert, self.records)

    @property
    def causes(self):
        return [alert.cause for alert in self.alerts]

    @property
    def estimates(self):
        return only(Estimate, self.records)
