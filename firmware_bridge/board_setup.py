"""What a board must be told before it streams, and which boards cannot be used live."""

from collections.abc import Sequence

from firmware_bridge.boards import LSL, Board
from firmware_bridge.errors import BoardError

__all__ = ["check_keeps_sign", "live_rate"]

SIGN_FIXED = "sign-fixed"
"""The `other_info` by which a PiEEG's owner vouches for their build of BrainFlow."""
_INPUT_OFF = "12345678qwertyui"
"""The Cyton's command for each input, and then the Daisy's. It also takes the input out of the bias."""


def unused_inputs_off(board: Board, channels: Sequence[int] | None) -> str:
    """A Cyton's commands for the inputs that are not among `channels` (from 0). Left on, they feed hum to the bias."""
    if channels is None or not board.name.startswith("cyton"):
        return ""
    return "".join(off for index, off in enumerate(_INPUT_OFF[: len(board.signal_rows)]) if index not in channels)


def daisy_off(board: Board) -> str:
    """After a reset, a Cyton sends an attached Daisy's channels in every other packet, until it is told not to."""
    return "c" if board.name in ("cyton", "cyton_wifi") else ""


def can_set_rate(board: Board) -> bool:
    return board.name.startswith("ant_neuro")


def live_rate(board: Board, is_relayed: bool, wanted: float | None, lowest: float, highest: float) -> float:
    """The rate in Hz at which that board will stream. Raises BoardError if it is tied to one outside those limits."""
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
    """Electrodes whose samples have lost their sign can cancel the eyelids, and closed eyes would then read awake."""
    if board.name == "pieeg" and other_info != SIGN_FIXED:
        raise BoardError(
            "BrainFlow's PiEEG driver turns negative samples into positive ones, which can hide closed eyes. "
            f'If you have mended that in your build of it, set other_info = "{SIGN_FIXED}"'
        )
