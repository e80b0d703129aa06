"""Status notifications to systemd. Outside a Type=notify unit they do nothing."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    """Send lines such as READY=1. It never waits and never fails: if systemd hears nothing, its watchdog acts."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        message = "\n".join(" ".join(assignment.split()) for assignment in assignments).encode(errors="replace")
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message, socket.MSG_DONTWAIT, f"\0{address[1:]}" if address.startswith("@") else address)
