"""A profile from a driver's closures: the sign and size of their blinks, and the shape of their closing."""

import statistics
from collections.abc import Sequence

import numpy as np

from edge._fit_test.cues import Span
from edge._fit_test.edges import Closure, EdgeFinder
from edge.profile import Profile
from edge.records import Event

_ENOUGH_BLINKS = 3
_SMALLEST_BLINK_UV = 30.0
"""Where there are no blinks, bumps of EEG are taken for them."""
_BLINK_SIZES = (0.2, 1.8)
"""Times the usual edge. Smaller bumps are glances, and larger ones are knocks."""
_USUAL_BLINK = 0.6
"""The same, for a driver who did not blink."""


def closing_sign(finder: EdgeFinder, asked: Sequence[Span], blinks: Sequence[Event], otherwise_known: int) -> int:
    """1 if closings point up, and else -1.

    Marks on the open stretches have edges too, the wrong way up. So the blinks have a vote, as has what else is known.
    """
    by_edges = finder.sign(asked)
    closures = finder.closures(asked, by_edges)
    by_blinks = int(np.sign(statistics.median_low([b.polarity for b in clear_blinks(blinks, closures)] or [0])))
    if not _edge_uv(closures):
        return otherwise_known or by_blinks or 1
    return -by_edges if (by_edges + by_blinks + otherwise_known) * by_edges < 0 else by_edges


def clear_blinks(blinks: Sequence[Event], closures: Sequence[Closure]) -> list[Event]:
    """Those whose size goes with the closures' edges. None, if they are too few to go by."""
    height = _edge_uv(closures)
    least, most = np.multiply(_BLINK_SIZES, height) if height else (_SMALLEST_BLINK_UV, np.inf)
    clear = [blink for blink in blinks if max(least, _SMALLEST_BLINK_UV) < blink.amplitude < most]
    return clear if len(clear) >= _ENOUGH_BLINKS else []


def learn(closures: Sequence[Closure], sign: int, blinks: Sequence[Event], montage: str) -> Profile | None:
    """None if neither an edge nor blinks showed."""
    sizes = [blink.amplitude for blink in clear_blinks(blinks, closures)] or [_USUAL_BLINK * _edge_uv(closures)]
    segments = [closure.closing.segment for closure in closures if closure.closing]
    shape = tuple(np.median(segments, axis=0).round(2).tolist()) if segments else ()
    blink_uv = round(sign * statistics.median(sizes), 1)
    return Profile(blink_uv, montage=montage, closing_uv=shape) if blink_uv else None


def _edge_uv(closures: Sequence[Closure]) -> float:
    """The usual height of their edges, or 0 if none showed."""
    return statistics.median([abs(edge.uv) for closure in closures for edge in closure[1:] if edge] or [0])
