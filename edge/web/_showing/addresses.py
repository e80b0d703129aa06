"""Telling a person with a phone where the live page is."""

import io
import ipaddress
import logging
import os
import socket
import sys

from edge.web.settings import WebSettings, is_loopback

log = logging.getLogger(__name__)


def hosts_of(settings: WebSettings) -> list[str]:
    """Those by which the page can be reached. A bare host name is unknown to most phones, and .local to some."""
    if settings.host not in ("0.0.0.0", "::"):
        return [f"[{settings.host}]" if ":" in settings.host else settings.host]
    import ifaddr

    found = (ipaddress.ip_address(str(ip.ip)) for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4)
    addresses = [str(address) for address in found if not (address.is_loopback or address.is_link_local)]
    return [f"{socket.gethostname().partition('.')[0]}.local", *addresses]


def urls_of(settings: WebSettings, port: int) -> list[str]:
    return [f"http://{host}:{port}/" for host in hosts_of(settings)]


def announce(settings: WebSettings, port: int, token: str | None) -> str:
    """Log the addresses, and draw one as a QR code on a terminal. Gives the first, without its token."""
    urls = urls_of(settings, port)
    # A token that the owner has put in a file stays out of the log.
    query = "" if not token else f"?token={'(from token_file)' if settings.token_file else token}"
    log.info("The live page is at %s", " or ".join(url + query for url in urls))
    if not is_loopback(settings.host) and sys.stderr.isatty():
        os.write(sys.stderr.fileno(), _qr_code(urls[:2][-1] + (f"?token={token}" if token else "")).encode())
    return urls[0]


def _qr_code(text: str) -> str:
    """White on black is set here, since a code in a light terminal's own colours would be inverted."""
    import segno

    drawn = io.StringIO()
    segno.make_qr(text).terminal(drawn, compact=True, border=2)
    return "".join(f"\x1b[97;40m{line}\x1b[0m\n" for line in drawn.getvalue().splitlines())
