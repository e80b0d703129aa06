"""A stand-in for BlueZ on a D-Bus, with Muses in range, for the real bleak to talk to."""

import asyncio
import contextlib
import select
import subprocess
import threading
import time

import numpy as np
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER, SERVICE = "/org/bluez/hci0", "0000fe8d-0000-1000-8000-00805f9b34fb"
CONTROL, ELECTRODES, TELEMETRY, ATHENA = 0x01, (3, 4, 5, 6), 0x0B, 0x13
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
PACKETS_A_SECOND = 256 / 12
BUS = """<busconfig><listen>unix:path={folder}/bus</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{rule}</policy></busconfig>"""


def as_received(samples):
    """Samples rounded to what 12 bits carry."""
    return np.clip(np.round(samples / 0.48828125), -2048, 2047) * 0.48828125


def centred(simulated):
    """Without the offset of a DC amplifier, which a Muse's range cannot hold."""
    return simulated - np.median(simulated, axis=1, keepdims=True)


def packets_of(samples, first_index=0):
    """For each 12 samples (4, n) in uV, a list of (electrode, packet)."""
    counts = (as_received(samples) / 0.48828125 + 2048).astype(int)
    return [
        [
            (electrode, bytes.fromhex(f"{(first_index + k) % 2**16:04x}" + "".join(f"{c:03x}" for c in part)))
            for electrode, part in enumerate(counts[:, 12 * k : 12 * k + 12].tolist())
        ]
        for k in range(samples.shape[1] // 12)
    ]


class Band:
    """Sends a list of `packets` at each tick, `speed` times faster than life. At a None it drops the connection.

    From the tick `pause_at` until `go_on`, it sends only just enough not to count as lost.
    """

    def __init__(
        self, packets=(), name="Muse-1A2B", speed=10, battery=80, has=(CONTROL, *ELECTRODES, TELEMETRY), pause_at=np.inf
    ):
        self.pause_at = pause_at
        self.packets, self.name, self.speed, self.battery, self.has = list(packets), name, speed, battery, has
        self.address = f"00:55:DA:B0:{name[-4:-2]}:{name[-2:]}"
        self.path = f"{ADAPTER}/dev_{self.address.replace(':', '_')}"
        self.on, self.connected, self.streaming = True, False, False
        self.commands, self.notifying, self.sent = [], set(), 0

    def go_on(self):
        self.pause_at = np.inf

    def characteristic(self, number):
        return f"{self.path}/service000c/char{number + 0x10:04x}"

    def objects(self):
        device = {"Address": ("s", self.address), "Name": ("s", self.name), "Alias": ("s", self.name)}
        device |= {"Adapter": ("o", ADAPTER), "UUIDs": ("as", [SERVICE]), "Paired": ("b", False)}
        device |= dict.fromkeys(("Connected", "ServicesResolved"), ("b", self.connected))
        service = {"UUID": ("s", SERVICE), "Device": ("o", self.path), "Primary": ("b", True)}
        found = {self.path: (DEVICE, device), f"{self.path}/service000c": ("org.bluez.GattService1", service)}
        for number in self.has:
            uuid = f"273e{number:04x}-4c4d-454d-96be-f03bac821358"
            flags = ["notify", *["write-without-response"] * (number == CONTROL)]
            fields = {"UUID": ("s", uuid), "Service": ("o", f"{self.path}/service000c"), "Flags": ("as", flags)}
            found[self.characteristic(number)] = (CHARACTERISTIC, fields)
        return found


def athena(notifications, **options):
    """A band that sends one of those at each tick. At a None it drops the connection."""
    ticks = [content and [(ATHENA, content)] for content in notifications]
    return Band(ticks, "MuseS-9F9F", has=(CONTROL, ATHENA, ATHENA + 1), **options)


class Bluez:
    """`powered` is None for a machine with no adapter."""

    def __init__(self, address, *bands, powered=True):
        self._address, self.bands, self.powered, self._scanning = address, bands, powered, False
        self._loop = asyncio.new_event_loop()

    def __enter__(self):
        self._loop.run_until_complete(self._start())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result(10)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self):
        self._bus = await MessageBus(self._address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._tasks = [asyncio.create_task(self._live(band)) for band in self.bands]

    async def _stop(self):
        for task in self._tasks:
            task.cancel()
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _answer(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        band = next((band for band in self.bands if message.path.startswith(band.path)), None)
        if message.member == "GetManagedObjects":
            adapter = {"Powered": ("b", bool(self.powered)), "Roles": ("as", ["central"])}
            found = {} if self.powered is None else {ADAPTER: ("org.bluez.Adapter1", adapter)}
            found |= {path: entry for band in self.bands for path, entry in band.objects().items()}
            body = {path: {interface: _variants(fields)} for path, (interface, fields) in found.items()}
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [body])
        if message.member in ("StartDiscovery", "StopDiscovery"):
            self._scanning = message.member == "StartDiscovery"
        elif message.member == "Set":
            self.powered = message.body[2].value
            self._changed(ADAPTER, "org.bluez.Adapter1", Powered=("b", self.powered))
        elif message.member == "Connect" and not band.on:
            return Message.new_error(message, "org.bluez.Error.Failed", "Software caused connection abort")
        elif message.member in ("Connect", "Disconnect"):
            self._connect(band, message.member == "Connect")
        elif message.member == "StartNotify":
            band.notifying.add(message.path)
        elif message.member == "WriteValue":
            written = message.body[0]
            if message.path == band.characteristic(CONTROL) and (written[0], written[-1]) == (len(written) - 1, 10):
                band.commands.append(letters := written[1:-1].decode())
                starts = band.commands[-2:] == ["dc001"] * 2 if ATHENA in band.has else letters == "d"
                band.streaming = starts or (band.streaming and letters != "h")
        return Message.new_method_return(message)

    def _connect(self, band, connected):
        band.connected, band.streaming, band.notifying = connected, False, set()
        self._changed(band.path, DEVICE, Connected=("b", connected), ServicesResolved=("b", connected))

    def _changed(self, path, interface, **fields):
        body = [interface, _variants(fields), []]
        signal = Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        return self._bus.send(signal)

    async def _notify(self, band, number, value):
        if band.characteristic(number) in band.notifying:
            await self._changed(band.characteristic(number), CHARACTERISTIC, Value=("ay", value))

    async def _live(self, band):
        due = time.monotonic()
        while True:
            if not band.streaming or band.sent == len(band.packets):
                if self._scanning and band.on and not band.connected:
                    self._changed(band.path, DEVICE, RSSI=("n", -60))
                await asyncio.sleep(0.1)
                due = time.monotonic()
                continue
            tick, band.sent = band.packets[band.sent], band.sent + 1
            if tick is None:
                self._connect(band, False)
            for electrode, packet in tick or ():
                while not select.select([], [self._bus._fd], [], 0)[1]:  # dbus-fast hangs up when its socket is full.
                    await asyncio.sleep(0.005)
                await self._notify(band, ATHENA if electrode == ATHENA else ELECTRODES[electrode], packet)
            if band.sent % 20 == 1:
                await self._notify(band, TELEMETRY, bytes(2) + (512 * band.battery).to_bytes(2, "big") + bytes(16))
            due += 1 / PACKETS_A_SECOND / band.speed
            held_until = time.monotonic() + 0.75
            while band.sent >= band.pause_at and time.monotonic() < held_until:
                await asyncio.sleep(0.05)
                due = time.monotonic()
            await asyncio.sleep(max(0, due - time.monotonic()))


def _variants(fields):
    return {name: Variant(*value) for name, value in fields.items()}


@contextlib.contextmanager
def private_bus(folder, daemon="dbus-daemon", rule=""):
    """Gives its address. `rule` is one more line of its policy."""
    (folder / "bus.conf").write_text(BUS.format(folder=folder, rule=rule))
    line = [daemon, f"--config-file={folder}/bus.conf", "--nofork", "--print-address"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
