"""A streaming connection to one Muse."""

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
"""Interval between the commands that keep the band awake."""
CONNECT_SECONDS, RELEASE_SECONDS = 25.0, 3.0
_MAX_UNREAD = len(packets.ELECTRODES) * packets.MAX_JUMP_PACKETS

log = logging.getLogger(__name__)


class MuseSession:
    """Session that finds a Muse and streams its EEG.

    The band's characteristics show whether it speaks the Athena's protocol or the older one. The counter row of the
    table holds each sample's index, which never wraps.
    """

    holds_seconds = 30.0
    is_numbered = True

    def __init__(self, board: Board, mac_address: str, name: str, scan_seconds: float) -> None:
        self._board = board
        self._decoder: packets.Decoder | athena.Decoder = packets.Decoder()
        self._unread: deque[tuple[str, bytes]] = deque(maxlen=_MAX_UNREAD)
        self._keep_alive_task: asyncio.Task[None] | None = None
        band = find_band(mac_address, name, scan_seconds or SCAN_SECONDS)
        self.again = {"mac_address": band.address, "serial_number": ""}
        """Address fields for reconnecting to this driver's band, and to no other in range."""
        self._client: BleakClient | None = None
        try:
            run_coroutine(self._start(band), CONNECT_SECONDS)
        except BoardError:
            self.close()
            raise
        log.info("Reading %s at %s through bleak", band.name, band.address)

    @property
    def battery(self) -> float | None:
        """The battery's charge in percent, or None until the band reports it."""
        return self._decoder.battery

    def read(self) -> np.ndarray:
        """Return the samples since the last call, as BrainFlow's table (rows, n) with the channels in uV."""
        is_connected = self._client and self._client.is_connected
        if not self._unread and not is_connected:
            raise NoAnswerError("the Muse has disconnected")
        for _ in range(len(self._unread)):
            self._decoder.add(*self._unread.popleft())
        indices, samples = self._decoder.drain()
        table = np.zeros((self._board.rows, len(indices)))
        table[self._board.counter_row], table[list(self._board.signal_rows)] = indices, samples
        return table

    def close(self) -> None:
        """Stop the stream, and release the band."""
        for step in (self._stop_stream, self._disconnect):
            with contextlib.suppress(BoardError):
                run_coroutine(step(), RELEASE_SECONDS)

    async def _start(self, band: BLEDevice) -> None:
        self._client = client = BleakClient(band, timeout=CONNECT_SECONDS)
        await client.connect()
        uuids = {characteristic.uuid for characteristic in client.services.characteristics.values()}
        if uuids >= {packets.CONTROL, athena.DATA[0]}:
            await client.start_notify(packets.CONTROL, lambda *_: None)  # Every other known driver does this.
            self._decoder, senders, commands, keep_alive = athena.Decoder(), list(athena.DATA), athena.START, "s"
        elif uuids >= {packets.CONTROL, *packets.ELECTRODES}:
            await self._send_command("h")  # It may still be streaming for a program that was killed.
            senders, commands, keep_alive = [*packets.ELECTRODES, packets.TELEMETRY], packets.START, "k"
        else:
            raise NoAnswerError(f"{band.name} does not offer a Muse's EEG: switch it off and on")
        for sender in (sender for sender in senders if sender in uuids):
            await client.start_notify(sender, partial(self._on_notification, sender))
        for command, seconds in commands:
            await self._send_command(command)
            await asyncio.sleep(seconds)
            if command == "h":
                self._unread.clear()  # The counters start again.
        self._keep_alive_task = asyncio.create_task(self._keep_alive(keep_alive))

    async def _send_command(self, command: str) -> None:
        assert self._client
        await self._client.write_gatt_char(packets.CONTROL, packets.command(command), response=False)

    async def _keep_alive(self, command: str) -> None:
        while True:
            await asyncio.sleep(KEEP_ALIVE_SECONDS)
            with contextlib.suppress(Exception):  # `read` reports a lost link.
                await self._send_command(command)

    async def _stop_stream(self) -> None:
        if self._keep_alive_task:
            self._keep_alive_task.cancel()
            await self._send_command("h")

    async def _disconnect(self) -> None:
        if self._client:
            await self._client.disconnect()

    def _on_notification(self, sender: str, _: object, packet: bytearray) -> None:
        self._unread.append((sender, bytes(packet)))
