"""A pipeline whose eyelid network is scripted, so that the rules around it can be told as stories."""

import numpy as np

from edge._eyelids.frames import FRAME_SECONDS
from edge._eyelids.network import BLOCK, BlockRunner
from edge.alerts import AlertSettings
from edge.bundle import read_bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Estimate, Event
from tests.support.signals import background, bumps, electrodes, only

SURE, UNSURE = 0.9999, 0.9


class Script:
    """Each of its tracks is a dict from (start, end) in seconds to the probability that holds then."""

    def __init__(self, shut, slow_blinks, upright):
        self._tracks, self._first = (shut, slow_blinks, upright), 0

    def outputs(self, _, *, advance=True):
        t = (self._first + 1 + np.arange(BLOCK)) * FRAME_SECONDS
        chances = np.full((3, BLOCK), 1e-4)
        chances[2] = 0.5
        for row, track in zip(chances, self._tracks, strict=True):
            for (start, end), chance in track.items():
                row[(t > start) & (t <= end)] = chance
        self._first += BLOCK * advance
        logits = np.log(chances / (1 - chances))
        return [np.stack([logits, logits * [[1], [1], [-1]]], axis=-1)]


class Story:
    """So many `seconds` of EEG on one electrode with `blinks` in it, unless it is given `samples`."""

    def __init__(self, shut=None, *, seconds=32, blinks=(), presses=(), samples=None, **others):
        if samples is None:
            samples = background(1, seconds) + (bumps(blinks, seconds) if len(blinks) else 0)
        script = Script(shut or {}, others.pop("slow_blinks", {}), others.pop("upright", {(0, np.inf): 0.999}))
        sites, profile = others.pop("electrodes", electrodes("single")), others.pop("profile", None)
        settings = PipelineSettings(read_bundle(), profile=profile, alerts=AlertSettings(**others))
        self.pipeline = Pipeline(settings, 250, sites)
        self.pipeline._monitor._tracker._network = BlockRunner(script)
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
