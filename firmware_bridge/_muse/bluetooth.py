"""Bluetooth LE access through bleak: its event loop, the scan for Muses, and errors that name their fix."""

import asyncio
import contextlib
import functools
import logging
import os
import sys
import threading
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

from firmware_bridge._muse.packets import SERVICE
from firmware_bridge.errors import BoardError, NoAnswerError

RFKILL_FOLDER = Path("/sys/class/rfkill")
RADIO_REQUEST_FILE = "bluetooth-wanted"
"""File in the service's runtime folder that makes vigil-bluetooth.service switch the radio on. Vigil may not do so."""
_NO_ADAPTER = "there is no Bluetooth LE adapter: plug one in, and check that the system's Bluetooth is not disabled"
_NO_SERVICE = "the system's Bluetooth service is not running: install bluez, and run `systemctl start bluetooth`"
_DENIED = (
    "no permission to use Bluetooth: join the group bluetooth and log in again, "
    "or on macOS allow the terminal under Privacy & Security"
)

SCAN_SECONDS = 3.0
"""Default length of a scan. A band advertises several times a second."""
NOT_FOUND = "switch it on, bring it close, and close any app that is connected to it"
_SCAN_MARGIN_SECONDS = 10.0

_Result = TypeVar("_Result")
logging.getLogger("bleak").setLevel(logging.ERROR)


@functools.cache
def event_loop() -> asyncio.AbstractEventLoop:
    """Return the process's one Bluetooth event loop. bleak keeps a connection to the system for each loop."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="bluetooth", daemon=True).start()
    return loop


def run_coroutine(coroutine: Coroutine[Any, Any, _Result], timeout_seconds: float) -> _Result:
    """Run a coroutine on the Bluetooth loop and return its result. Any failure, or a timeout, raises BoardError."""
    try:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(coroutine, timeout_seconds), event_loop()).result()
    except BoardError:
        raise
    except Exception as error:  # bleak passes on the errors of each system's own library.
        raise _to_board_error(error) from error


def _to_board_error(error: Exception) -> BoardError:
    """Translate an error from bleak into a BoardError that names the cause and the fix."""
    reasons = BleakBluetoothNotAvailableReason
    reason = error.reason if isinstance(error, BleakBluetoothNotAvailableError) else None
    error_name = getattr(error, "dbus_error", "") or getattr(error, "type", "") or ""
    if reason in (reasons.NO_BLUETOOTH, reasons.NO_BLE_CENTRAL_ROLE):
        return BoardError(_NO_ADAPTER)
    if reason == reasons.POWERED_OFF or error_name.endswith("NotReady"):
        _request_radio()
        return BoardError(_radio_off_message())
    is_refused = isinstance(error, PermissionError | BrokenPipeError | EOFError)
    if (reason and reason != reasons.UNKNOWN) or is_refused or error_name.endswith(("AccessDenied", "NotAuthorized")):
        return BoardError(_DENIED)
    if (
        isinstance(error, FileNotFoundError | ConnectionRefusedError)
        or "ServiceUnknown" in error_name
        or "systemd1" in error_name
    ):
        return BoardError(_NO_SERVICE)
    return NoAnswerError(f"cannot read the Muse ({str(error) or 'no answer'}): is it switched on and in range?")


def _radio_off_message() -> str:
    """Return a message that says whether the radio is blocked or only switched off, and how to switch it on."""
    for radio in sorted(RFKILL_FOLDER.glob("rfkill*")):
        with contextlib.suppress(OSError):
            kind, hard, soft = ((radio / name).read_text().strip() for name in ("type", "hard", "soft"))
            if kind == "bluetooth" and hard == "1":
                return "Bluetooth is blocked by a switch on this machine, or in its firmware: switch it on there"
            if kind == "bluetooth" and soft == "1":
                return "Bluetooth is blocked: run `sudo rfkill unblock bluetooth`"
    return "Bluetooth is switched off or blocked: switch it on, on Linux with `bluetoothctl power on`"


def _request_radio() -> None:
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with contextlib.suppress(OSError):
            Path(runtime, RADIO_REQUEST_FILE).write_bytes(b"")


def bands_in_range(
    seconds: float = SCAN_SECONDS, is_it: Callable[[BLEDevice], bool] = lambda _: False
) -> list[BLEDevice]:
    """Scan for Muses and return them sorted by name. The scan ends early once `is_it` is true of a band."""
    return run_coroutine(_scan(seconds, is_it), seconds + _SCAN_MARGIN_SECONDS)


def find_band(mac_address: str, name: str, seconds: float) -> BLEDevice:
    """Return the Muse with the given address or name, or with neither the only one in range.

    `name` may be just the end of the name, as printed on the band. `seconds` limits the scan.
    """

    def is_match(band: BLEDevice) -> bool:
        has_address = mac_address.replace("-", ":").upper() in ("", band.address.replace("-", ":").upper())
        return has_address and f"-{band.name}".upper().endswith(f"-{name}".upper() if name else "")

    bands = bands_in_range(seconds, lambda band: bool(mac_address or name) and is_match(band))
    matches = list(filter(is_match, bands))
    if len(matches) > 1:
        raise BoardError(
            f"several Muses are in range, so pick one with --serial-number or --mac-address: {_format_bands(matches)}"
        )
    if not matches:
        others = f" (only {_format_bands(bands)})" if bands else ""
        missing = f"the Muse {mac_address or name} is not" if mac_address or name else "no Muse is"
        raise NoAnswerError(f"{missing} in range{others}: {NOT_FOUND}")
    return matches[0]


def _format_bands(bands: list[BLEDevice]) -> str:
    return ", ".join(f"{band.name} at {band.address}" for band in bands)


async def _scan(seconds: float, is_target: Callable[[BLEDevice], bool]) -> list[BLEDevice]:
    bands: dict[str, BLEDevice] = {}
    target_seen = asyncio.Event()

    def on_device(device: BLEDevice, advertisement: AdvertisementData | None = None) -> None:
        if not advertisement or SERVICE in advertisement.service_uuids or (device.name or "").startswith("Muse"):
            bands[device.address] = device
            if is_target(device):
                target_seen.set()

    # BlueZ keeps the link of a program that was killed, and a band that is connected does not advertise.
    if sys.platform == "linux":
        for device in await (await BleakAdapter.get()).get_connected_devices([SERVICE]):
            on_device(device)
    async with BleakScanner(on_device):
        with contextlib.suppress(asyncio.TimeoutError):
            await asyncio.wait_for(target_seen.wait(), seconds)
    return sorted(bands.values(), key=lambda band: (band.name or "", band.address))
