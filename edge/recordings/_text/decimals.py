"""Plain decimals such as -12.50, a whole column at a time. benchmarks/twins.py times it against numpy's parser.

Each result is exactly the one that `float` gives: a whole number under 2^53, divided by an exact power of ten.
"""

from collections.abc import Sequence

import numpy as np

_LONGEST = 18
_POWERS = 10.0 ** np.arange(_LONGEST)
_LINE_END, _SPACE, _MINUS, _POINT, _ZERO = b"\n -.0"


def read_decimals(text: str, separator: str, columns: Sequence[int]) -> np.ndarray:
    """(columns, lines), with NaN for an empty cell.

    Raises ValueError unless each line has as many cells as the first, and those columns hold only such numbers.
    """
    content = np.frombuffer(b"\n" * _LONGEST + text.encode("ascii") + b"\n", np.uint8)
    is_line_end = content == _LINE_END
    ends = np.flatnonzero(is_line_end | (content == ord(separator)))[_LONGEST - 1 :]
    width = text.partition("\n")[0].count(separator) + 1
    lines = np.count_nonzero(is_line_end) - _LONGEST
    if max(columns) >= width or len(ends) != lines * width + 1 or not is_line_end[ends[::width]].all():
        raise ValueError("the lines differ in their number of cells")
    return np.array([_column(content, ends[c:-1:width] + 1, ends[c + 1 :: width].copy()) for c in columns])


def _column(content: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The cells that lie between those places."""
    starts += (content.take(starts) == _SPACE) & (starts < ends)
    starts += (is_negative := content.take(starts) == _MINUS)
    if (longest := int((ends - starts).max())) > _LONGEST:
        raise ValueError("a cell is too long")
    lengths, value = (ends - starts).astype(np.uint8), np.zeros(len(ends))
    digits, points, decimals = np.zeros((3, len(ends)), np.uint8)
    ends -= longest
    for place in range(longest):  # The cells are aligned at their ends, and read from the left.
        character, is_inside = content[place:].take(ends), lengths >= longest - place
        is_digit = ((character - np.uint8(_ZERO) < 10) & is_inside).view(np.uint8)
        value *= 1 + 9 * is_digit
        value += (character - np.uint8(_ZERO)) * is_digit
        digits += is_digit
        decimals += is_digit * points
        points += (character == _POINT) & is_inside
    is_empty = (lengths == 0) & ~is_negative
    if not (((digits + points == lengths) & (points <= 1) & (digits > 0)) | is_empty).all() or value.max() >= 2**53:
        raise ValueError("a cell is no plain decimal")
    value /= _POWERS.take(decimals)
    value[is_empty] = np.nan
    return np.where(is_negative, -value, value)
