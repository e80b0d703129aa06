"""The real gpsd on loopback, to which its own gpsfake plays a receiver's sentences."""

import contextlib
import functools
import operator
import os
import signal
import socket
import subprocess

KNOTS = 3600 / 1852
FIXES_A_SECOND = 5


def sentences(speeds):
    """NMEA 0183 for a fix at each speed in m/s. At a None the receiver has lost the sky."""
    for number, speed in enumerate(speeds):
        seconds = number / FIXES_A_SECOND
        time, place = f"12{int(seconds // 60):02}{seconds % 60:05.2f}", "5130.0000,N,00007.0000,W"
        if speed is None:
            bodies = f"GPGGA,{time},,,,,0,00,99.9,,,,,,", f"GPRMC,{time},V,,,,,,,010625,,,N"
        else:
            bodies = (
                f"GPGGA,{time},{place},1,08,0.9,20.0,M,47.0,M,,",
                f"GPRMC,{time},A,{place},{speed * KNOTS:.2f},90.0,010625,,,A",
            )
        for body in bodies:
            yield f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def gpsfake(needs, folder, port, *stages):
    """Each stage is a speed and its seconds. They are played at the pace of life, over and over."""
    speeds = [speed for speed, seconds in stages for _ in range(seconds * FIXES_A_SECOND)]
    (folder / "drive.nmea").write_text("".join(sentences(speeds)))
    options = ["--quiet", f"--port={port}", f"--cycle={0.5 / FIXES_A_SECOND}", "--timeout=0", folder / "drive.nmea"]
    environment = os.environ | {"PATH": f"{os.path.dirname(needs('gpsd'))}:/usr/bin:/bin"}  # noqa: PTH120
    with subprocess.Popen([needs("gpsfake"), *options], env=environment, start_new_session=True) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)
