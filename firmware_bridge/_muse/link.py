"""One connection to a Muse."""

import asyncio
import contextlib
import logging
from collections import deque
from functools import partial

import numpy as np
from bleak import BleakClient
from bleak.backends.device import BLEDevice

from firmware_bridge._muse import packets, radio
from firmware_bridge._muse.finding import SCAN_SECONDS, find_band
from firmware_bridge.boards import NO_ATHENA, Board
from firmware_bridge.errors import BoardError, NoAnswerError

KEEP_ALIVE_SECONDS = 5.0
CONNECT_SECONDS, RELEASE_SECONDS = 25.0, 3.0
_MOST_UNREAD = len(packets.ELECTRODES) * packets.FARTHEST_PACKETS

log = logging.getLogger(__name__)


class MuseSession:
    """Finds the band, and starts its EEG. Its table's counter is each sample's place, so it has no wrap."""

    holds_seconds = 30.0
    is_numbered = True

    def __init__(self, board: Board, mac_address: str, name: str, scan_seconds: float) -> None:
        self._board, self._assembler = board, packets.Assembler()
        self._unread: deque[tuple[int, bytes]] = deque(maxlen=_MOST_UNREAD)
        self._keeping: asyncio.Task[None] | None = None
        self.battery: float | None = None
        """In percent, once the band has said."""
        band = find_band(mac_address, name, scan_seconds or SCAN_SECONDS)
        self.again = {"mac_address": band.address, "serial_number": ""}
        """So that it is this driver's band that is connected again, and no other in range."""
        self._client: BleakClient | None = None
        try:
            radio.run(self._start(band), CONNECT_SECONDS)
        except BoardError:
            self.close()
            raise
        log.info("Reading %s at %s through bleak", band.name, band.address)

    def read(self) -> np.ndarray:
        """What has come since the last call, as BrainFlow's table (rows, n) with the channels in uV."""
        is_connected = self._client and self._client.is_connected
        if not self._unread and not is_connected:
            raise NoAnswerError("the Muse has disconnected")
        for _ in range(len(self._unread)):
            self._assembler.add(*self._unread.popleft())
        places, samples = self._assembler.take()
        table = np.zeros((self._board.rows, len(places)))
        table[self._board.counter_row], table[list(self._board.signal_rows)] = places, samples
        return table

    def close(self) -> None:
        """Stop the stream, and release the band."""
        for step in (self._halt, self._disconnect):
            with contextlib.suppress(BoardError):
                radio.run(step(), RELEASE_SECONDS)

    async def _start(self, band: BLEDevice) -> None:
        self._client = client = BleakClient(band, timeout=CONNECT_SECONDS)
        await client.connect()
        has = {characteristic.uuid for characteristic in client.services.characteristics.values()}
        if packets.ATHENA in has:
            raise BoardError(f"{band.name}: {NO_ATHENA}")
        if not has >= {packets.CONTROL, *packets.ELECTRODES}:
            raise NoAnswerError(f"{band.name} does not offer a Muse's EEG: switch it off and on")
        await self._tell("h")  # It may still be streaming for a program that was killed.
        for electrode, uuid in enumerate(packets.ELECTRODES):
            await client.start_notify(uuid, partial(self._on_eeg, electrode))
        if packets.TELEMETRY in has:
            await client.start_notify(packets.TELEMETRY, self._on_telemetry)
        await self._tell("p21")  # The four electrodes, without the auxiliary input or the pulse.
        await self._tell("d")
        self._keeping = asyncio.create_task(self._keep_alive())

    async def _tell(self, letters: str) -> None:
        assert self._client
        await self._client.write_gatt_char(packets.CONTROL, packets.command(letters), response=False)

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(KEEP_ALIVE_SECONDS)
            with contextlib.suppress(Exception):  # A link that has gone shows in `read`.
                await self._tell("k")

    async def _halt(self) -> None:
        if self._keeping:
            self._keeping.cancel()
            await self._tell("h")

    async def _disconnect(self) -> None:
        if self._client:
            await self._client.disconnect()

    def _on_eeg(self, electrode: int, _: object, packet: bytearray) -> None:
        self._unread.append((electrode, bytes(packet)))

    def _on_telemetry(self, _: object, packet: bytearray) -> None:
        if (percent := packets.battery_percent(bytes(packet))) is not None:
            self.battery = percent
