"""Access to the live page from a phone: its addresses, their QR code, and its token.

The token is kept on disk, so that a phone's bookmark still works after the ignition has been off.
"""

import io
import ipaddress
import json
import logging
import os
import re
import socket
import sys
from pathlib import Path

from edge.errors import InputError
from edge.files import write_whole
from edge.web.settings import WebSettings, is_loopback

TOKEN_FILE = "page-token.json"
FORMAT, FORMAT_VERSION = "vigil-page-token", 1
_MAX_BYTES = 1024

log = logging.getLogger(__name__)


def local_hosts(settings: WebSettings) -> list[str]:
    """Return the hosts by which the page can be reached. Most phones know no bare host name, and some no .local one."""
    if settings.host not in ("0.0.0.0", "::"):
        return [f"[{settings.host}]" if ":" in settings.host else settings.host]
    import ifaddr

    interface_ips = (
        ipaddress.ip_address(str(ip.ip)) for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4
    )
    addresses = [str(address) for address in interface_ips if not (address.is_loopback or address.is_link_local)]
    return [f"{socket.gethostname().partition('.')[0]}.local", *addresses]


def page_urls(settings: WebSettings, port: int) -> list[str]:
    return [f"http://{host}:{port}/" for host in local_hosts(settings)]


def announce(settings: WebSettings, port: int, token: str | None) -> str:
    """Log the page's addresses, draw one as a QR code on a terminal, and return the first without its token."""
    urls = page_urls(settings, port)
    # A token that the owner has put in a file stays out of the log.
    query = "" if not token else f"?token={'(from token_file)' if settings.token_file else token}"
    log.info("The live page is at %s", " or ".join(url + query for url in urls))
    if not is_loopback(settings.host) and sys.stderr.isatty():
        os.write(sys.stderr.fileno(), _qr_code(urls[:2][-1] + (f"?token={token}" if token else "")).encode())
    return urls[0]


def _qr_code(text: str) -> str:
    """Return a QR code as terminal text, in white on black, since a light terminal's own colours would invert it."""
    import segno

    drawn = io.StringIO()
    segno.make_qr(text).terminal(drawn, compact=True, border=2)
    return "".join(f"\x1b[97;40m{line}\x1b[0m\n" for line in drawn.getvalue().splitlines())


def persistent_token(settings: WebSettings, state_dir: Path | None) -> str | None:
    """Return the page's token. A generated one is kept in any `state_dir`, and a bad disk never stops a start."""
    token = settings.token()
    if not (token and state_dir) or settings.token_file:
        return token
    try:
        return _read_token(state_dir / TOKEN_FILE)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, LookupError, TypeError) as error:
        log.warning("%s cannot be used, so the live page has a new address: %s", state_dir / TOKEN_FILE, error)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "token": token}
        write_whole(state_dir / TOKEN_FILE, json.dumps(stored).encode(), mode=0o600)
    except (InputError, OSError) as error:
        log.warning("The live page's token cannot be kept: %s", error)
    return token


def _read_token(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES)
    stored = json.loads(content) if content.startswith(b"{") else {}
    if stored.get("format") != FORMAT or stored["format_version"] > FORMAT_VERSION:
        raise ValueError("it is of another format, or a newer one")
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,}", token := stored["token"]):
        raise ValueError("its token is damaged")
    return str(token)
