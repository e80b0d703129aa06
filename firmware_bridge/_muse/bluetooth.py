"""Running bleak, and saying in plain words why Bluetooth cannot be used.

Which Muses are in range, and which of them is meant.
"""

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

SCAN_SECONDS = 3.0
"""A band announces itself several times a second."""
NOT_FOUND = "switch it on, bring it close, and close any app that is connected to it"
_SPARE_SECONDS = 10.0


@functools.cache
def event_loop() -> asyncio.AbstractEventLoop:
    """One for the whole process, since bleak keeps a connection to the system for each."""
    started = asyncio.new_event_loop()
    threading.Thread(target=started.run_forever, name="bluetooth", daemon=True).start()
    return started


def run_coroutine(work: Coroutine[Any, Any, _Result], seconds: float) -> _Result:
    """Do that within so long, or raise BoardError."""
    try:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, seconds), event_loop()).result()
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


def bands_in_range(
    seconds: float = SCAN_SECONDS, is_it: Callable[[BLEDevice], bool] = lambda _: False
) -> list[BLEDevice]:
    """By name. The scan ends early once a band `is_it`."""
    return run_coroutine(_scan(seconds, is_it), seconds + _SPARE_SECONDS)


def find_band(mac_address: str, name: str, seconds: float) -> BLEDevice:
    """The one with that address or name, or else the only one. The name may be just its end, as on the band itself."""

    def fits(band: BLEDevice) -> bool:
        has_address = mac_address.replace("-", ":").upper() in ("", band.address.replace("-", ":").upper())
        return has_address and f"-{band.name}".upper().endswith(f"-{name}".upper() if name else "")

    bands = bands_in_range(seconds, lambda band: bool(mac_address or name) and fits(band))
    fitting = list(filter(fits, bands))
    if len(fitting) > 1:
        raise BoardError(
            f"several Muses are in range, so pick one with --serial-number or --mac-address: {_listing(fitting)}"
        )
    if not fitting:
        others = f" (only {_listing(bands)})" if bands else ""
        missing = f"the Muse {mac_address or name} is not" if mac_address or name else "no Muse is"
        raise NoAnswerError(f"{missing} in range{others}: {NOT_FOUND}")
    return fitting[0]


def _listing(bands: list[BLEDevice]) -> str:
    return ", ".join(f"{band.name} at {band.address}" for band in bands)


async def _scan(seconds: float, is_it: Callable[[BLEDevice], bool]) -> list[BLEDevice]:
    bands: dict[str, BLEDevice] = {}
    found = asyncio.Event()

    def heard(device: BLEDevice, advertisement: AdvertisementData | None = None) -> None:
        if not advertisement or SERVICE in advertisement.service_uuids or (device.name or "").startswith("Muse"):
            bands[device.address] = device
            if is_it(device):
                found.set()

    # BlueZ keeps the link of a program that was killed, and a band that is connected does not announce itself.
    if sys.platform == "linux":
        for device in await (await BleakAdapter.get()).get_connected_devices([SERVICE]):
            heard(device)
    async with BleakScanner(heard):
        with contextlib.suppress(asyncio.TimeoutError):
            await asyncio.wait_for(found.wait(), seconds)
    return sorted(bands.values(), key=lambda band: (band.name or "", band.address))
