"""Set-up commands for boards, and the rules on which boards can be used live."""

from collections.abc import Sequence

from firmware_bridge.boards import LSL, Board
from firmware_bridge.errors import BoardError

__all__ = ["check_keeps_sign", "live_rate"]

SIGN_FIXED = "sign-fixed"
"""The `other_info` with which a PiEEG's owner declares that their build of BrainFlow keeps the sign."""
_INPUT_OFF = "12345678qwertyui"
"""The command that switches each input off and takes it out of the bias: eight for a Cyton, then eight for a Daisy."""


def unused_inputs_off(board: Board, channels: Sequence[int] | None) -> str:
    """Return the commands that switch off a Cyton's inputs other than `channels` (from 0).

    Left on, those inputs feed mains hum to the bias.
    """
    if channels is None or not board.name.startswith("cyton"):
        return ""
    return "".join(off for index, off in enumerate(_INPUT_OFF[: len(board.signal_rows)]) if index not in channels)


def daisy_off(board: Board) -> str:
    """Return the command that makes a plain Cyton ignore an attached Daisy.

    After a reset, a Cyton sends the Daisy's channels in every other packet.
    """
    return "c" if board.name in ("cyton", "cyton_wifi") else ""


def can_set_rate(board: Board) -> bool:
    return board.name.startswith("ant_neuro")


def live_rate(board: Board, is_relayed: bool, wanted: float | None, lowest: float, highest: float) -> float:
    """Return the rate in Hz at which a board will stream: `wanted` if given, or else the board's own.

    Raises BoardError if its own rate is outside `lowest` to `highest`, unless it is relayed at a `wanted` rate.
    """
    if lowest <= board.rate <= highest or (is_relayed and wanted):
        return wanted or board.rate
    if board.name == LSL:
        raise BoardError(
            f"the stream has {board.rate:g} Hz, and Vigil needs {lowest:g} to {highest:g}: change that in its app"
        )
    raise BoardError(
        f"BrainFlow runs a {board.name} at {board.rate:g} Hz, and Vigil needs {lowest:g} to {highest:g} Hz: "
        "use another board, or another way to connect this one"
    )


def check_keeps_sign(board: Board, other_info: str) -> None:
    """Raise BoardError for a board whose driver drops the sign of its samples.

    Electrodes whose samples have lost their sign can cancel the eyelids, and closed eyes would then read awake.
    """
    if board.name == "pieeg" and other_info != SIGN_FIXED:
        raise BoardError(
            "BrainFlow's PiEEG driver turns negative samples into positive ones, which can hide closed eyes. "
            f'If you have mended that in your build of it, set other_info = "{SIGN_FIXED}"'
        )
