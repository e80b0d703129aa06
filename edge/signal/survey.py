"""The earlier names of `WindowAnalyser` and `AnalysedWindow`, kept for older programs."""

from edge.signal._window_analysis import AnalysedWindow as Surveyed
from edge.signal._window_analysis import WindowAnalyser as Survey

__all__ = ["Survey", "Surveyed"]
