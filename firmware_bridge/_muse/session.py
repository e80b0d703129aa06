"""One connection to a Muse."""

import asyncio
import contextlib
import logging
from collections import deque
from functools import partial

import numpy as np
from bleak import BleakClient
from bleak.backends.device import BLEDevice

from firmware_bridge._muse import athena, packets
from firmware_bridge._muse.bluetooth import SCAN_SECONDS, find_band, run_coroutine
from firmware_bridge.boards import Board
from firmware_bridge.errors import BoardError, NoAnswerError

KEEP_ALIVE_SECONDS = 5.0
CONNECT_SECONDS, RELEASE_SECONDS = 25.0, 3.0
_MOST_UNREAD = len(packets.ELECTRODES) * packets.FARTHEST_PACKETS

log = logging.getLogger(__name__)


class MuseSession:
    """Finds the band, and starts its EEG in the protocol that its characteristics show.

    Its table's counter is each sample's place, so it has no wrap.
    """

    holds_seconds = 30.0
    is_numbered = True

    def __init__(self, board: Board, mac_address: str, name: str, scan_seconds: float) -> None:
        self._board = board
        self._decoder: packets.Decoder | athena.Decoder = packets.Decoder()
        self._unread: deque[tuple[str, bytes]] = deque(maxlen=_MOST_UNREAD)
        self._keeping: asyncio.Task[None] | None = None
        band = find_band(mac_address, name, scan_seconds or SCAN_SECONDS)
        self.again = {"mac_address": band.address, "serial_number": ""}
        """So that it is this driver's band that is connected again, and no other in range."""
        self._client: BleakClient | None = None
        try:
            run_coroutine(self._start(band), CONNECT_SECONDS)
        except BoardError:
            self.close()
            raise
        log.info("Reading %s at %s through bleak", band.name, band.address)

    @property
    def battery(self) -> float | None:
        """In percent, once the band has said."""
        return self._decoder.battery

    def read(self) -> np.ndarray:
        """What has come since the last call, as BrainFlow's table (rows, n) with the channels in uV."""
        is_connected = self._client and self._client.is_connected
        if not self._unread and not is_connected:
            raise NoAnswerError("the Muse has disconnected")
        for _ in range(len(self._unread)):
            self._decoder.add(*self._unread.popleft())
        places, samples = self._decoder.take()
        table = np.zeros((self._board.rows, len(places)))
        table[self._board.counter_row], table[list(self._board.signal_rows)] = places, samples
        return table

    def close(self) -> None:
        """Stop the stream, and release the band."""
        for step in (self._halt, self._disconnect):
            with contextlib.suppress(BoardError):
                run_coroutine(step(), RELEASE_SECONDS)

    async def _start(self, band: BLEDevice) -> None:
        self._client = client = BleakClient(band, timeout=CONNECT_SECONDS)
        await client.connect()
        has = {characteristic.uuid for characteristic in client.services.characteristics.values()}
        if has >= {packets.CONTROL, athena.DATA[0]}:
            await client.start_notify(packets.CONTROL, lambda *_: None)  # As every known reader of it does.
            self._decoder, senders, commands, sign_of_life = athena.Decoder(), list(athena.DATA), athena.START, "s"
        elif has >= {packets.CONTROL, *packets.ELECTRODES}:
            await self._tell("h")  # It may still be streaming for a program that was killed.
            senders, commands, sign_of_life = [*packets.ELECTRODES, packets.TELEMETRY], packets.START, "k"
        else:
            raise NoAnswerError(f"{band.name} does not offer a Muse's EEG: switch it off and on")
        for sender in (sender for sender in senders if sender in has):
            await client.start_notify(sender, partial(self._on_notification, sender))
        for letters, seconds in commands:
            await self._tell(letters)
            await asyncio.sleep(seconds)
            if letters == "h":
                self._unread.clear()  # The counters start again.
        self._keeping = asyncio.create_task(self._keep_alive(sign_of_life))

    async def _tell(self, letters: str) -> None:
        assert self._client
        await self._client.write_gatt_char(packets.CONTROL, packets.command(letters), response=False)

    async def _keep_alive(self, letters: str) -> None:
        while True:
            await asyncio.sleep(KEEP_ALIVE_SECONDS)
            with contextlib.suppress(Exception):  # A link that has gone shows in `read`.
                await self._tell(letters)

    async def _halt(self) -> None:
        if self._keeping:
            self._keeping.cancel()
            await self._tell("h")

    async def _disconnect(self) -> None:
        if self._client:
            await self._client.disconnect()

    def _on_notification(self, sender: str, _: object, packet: bytearray) -> None:
        self._unread.append((sender, bytes(packet)))
