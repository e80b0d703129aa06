"""Which Muses are in range, and which of them is meant."""

import asyncio
import contextlib
import sys
from collections.abc import Callable

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from firmware_bridge._muse import radio
from firmware_bridge._muse.packets import SERVICE
from firmware_bridge.errors import BoardError, NoAnswerError

SCAN_SECONDS = 3.0
"""A band announces itself several times a second."""
NOT_FOUND = "switch it on, bring it close, and close any app that is connected to it"
_SPARE_SECONDS = 10.0


def bands_in_range(
    seconds: float = SCAN_SECONDS, is_it: Callable[[BLEDevice], bool] = lambda _: False
) -> list[BLEDevice]:
    """By name. The scan ends early once a band `is_it`."""
    return radio.run(_scan(seconds, is_it), seconds + _SPARE_SECONDS)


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
