"""Running bleak, and saying in plain words why Bluetooth cannot be used."""

import asyncio
import contextlib
import functools
import logging
import os
import threading
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

from firmware_bridge.errors import BoardError, NoAnswerError

RADIOS = Path("/sys/class/rfkill")
WANTED = "bluetooth-wanted"
"""In the service's runtime folder. vigil-bluetooth.service then switches the radio on, which Vigil may not."""
_NO_ADAPTER = "there is no Bluetooth LE adapter: plug one in, and check that the system's Bluetooth is not disabled"
_NO_SERVICE = "the system's Bluetooth service is not running: install bluez, and run `systemctl start bluetooth`"
_DENIED = (
    "no permission to use Bluetooth: join the group bluetooth and log in again, "
    "or on macOS allow the terminal under Privacy & Security"
)

_Result = TypeVar("_Result")
logging.getLogger("bleak").setLevel(logging.ERROR)


@functools.cache
def loop() -> asyncio.AbstractEventLoop:
    """One for the whole process, since bleak keeps a connection to the system for each."""
    started = asyncio.new_event_loop()
    threading.Thread(target=started.run_forever, name="bluetooth", daemon=True).start()
    return started


def run(work: Coroutine[Any, Any, _Result], seconds: float) -> _Result:
    """Do that within so long, or raise BoardError."""
    try:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, seconds), loop()).result()
    except BoardError:
        raise
    except Exception as error:  # bleak passes on the errors of each system's own library.
        raise _explained(error) from error


def _explained(error: Exception) -> BoardError:
    reasons = BleakBluetoothNotAvailableReason
    reason = error.reason if isinstance(error, BleakBluetoothNotAvailableError) else None
    said = getattr(error, "dbus_error", "") or getattr(error, "type", "") or ""
    if reason in (reasons.NO_BLUETOOTH, reasons.NO_BLE_CENTRAL_ROLE):
        return BoardError(_NO_ADAPTER)
    if reason == reasons.POWERED_OFF or said.endswith("NotReady"):
        _ask_for_the_radio()
        return BoardError(_why_off())
    is_refused = isinstance(error, PermissionError | BrokenPipeError | EOFError)
    if (reason and reason != reasons.UNKNOWN) or is_refused or said.endswith(("AccessDenied", "NotAuthorized")):
        return BoardError(_DENIED)
    if isinstance(error, FileNotFoundError | ConnectionRefusedError) or "ServiceUnknown" in said or "systemd1" in said:
        return BoardError(_NO_SERVICE)
    return NoAnswerError(f"cannot read the Muse ({str(error) or 'no answer'}): is it switched on and in range?")


def _why_off() -> str:
    for radio in sorted(RADIOS.glob("rfkill*")):
        with contextlib.suppress(OSError):
            kind, hard, soft = ((radio / name).read_text().strip() for name in ("type", "hard", "soft"))
            if kind == "bluetooth" and hard == "1":
                return "Bluetooth is blocked by a switch on this machine, or in its firmware: switch it on there"
            if kind == "bluetooth" and soft == "1":
                return "Bluetooth is blocked: run `sudo rfkill unblock bluetooth`"
    return "Bluetooth is switched off or blocked: switch it on, on Linux with `bluetoothctl power on`"


def _ask_for_the_radio() -> None:
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with contextlib.suppress(OSError):
            Path(runtime, WANTED).write_bytes(b"")
