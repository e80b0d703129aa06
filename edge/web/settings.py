"""The live page's settings: where it is served, and who may see it."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from edge.errors import InputError
from edge.files import open_text

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,256}")


@dataclass(frozen=True)
class WebSettings:
    host: str = "127.0.0.1"
    port: int = 8765
    """The TCP port. 0 takes any that is free."""
    token_file: Path | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.port < 2**16:
            raise ValueError(f"port must be from 0 to 65535, not {self.port}")
        try:
            ipaddress.ip_address(self.address)
        except ValueError as error:
            raise ValueError(
                f"host must be an IP address of this machine, such as 0.0.0.0, not '{self.host}'"
            ) from error

    @property
    def address(self) -> str:
        """The host as a numeric IP address, so that no name is ever looked up."""
        return "127.0.0.1" if self.host.lower() == "localhost" else self.host

    def token(self) -> str | None:
        """Return the token in `token_file`. Without one, return None on loopback, and a new token elsewhere."""
        import secrets

        if self.token_file:
            with open_text(self.token_file) as file:
                if not _TOKEN.fullmatch(token := file.read(1024).strip()):
                    raise InputError(f"token_file {self.token_file} must hold 16 to 256 letters, digits, - or _")
            return token
        return None if is_loopback(self.address) else secrets.token_urlsafe(16)


def is_loopback(host: str) -> bool:
    return bool(re.fullmatch(r"localhost|::1|127(\.\d{1,3}){3}", host.lower()))


def parse_address(text: str) -> WebSettings:
    """Parse '', 'PORT', 'HOST', 'HOST:PORT' or '[IPv6]:PORT' into the page's settings."""
    match = re.fullmatch(r"(?:(?P<host>[^:]*|\[.*\]):)?(?P<port>[0-9]{1,9})", text)
    host, port = (match["host"], int(match["port"])) if match else (text, WebSettings.port)
    return WebSettings((host or WebSettings.host).strip("[]"), port)
