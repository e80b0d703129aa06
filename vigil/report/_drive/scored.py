"""The section of a recording that is scored, with whatever labels it has."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge.errors import InputError
from edge.recordings.recording import ReadOptions, Recording
from train.alert_scores import AlertTally
from train.data.labels import find_labels, fit
from vigil._examining.alerts import tally_story
from vigil.report.drives import DrawnDrive
from vigil.story import Story

log = logging.getLogger(__name__)


class ScoredDrive:
    """A `table` of labels must fit. The recording's own marks were not asked for, so bad ones are only left out."""

    def __init__(self, recording: Recording, path: Path, table: Path | None, options: ReadOptions) -> None:
        self.watcher = DrawnDrive(recording)
        self._path, self._table, self._found = path, table, None
        with self._forgiving():
            self._found = find_labels(path, table, options)

    def section(self, story: Story) -> tuple[str, AlertTally | None]:
        """Also gives the drive's figures against any labels."""
        labels = None
        with self._forgiving():
            labels = self._found and fit(self._found, self.watcher.seconds)
        return self.watcher.section(str(self._path), story, labels), tally_story(story, labels) if labels else None

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._table:
                raise
            log.warning("The report shows no labels: %s", error)
