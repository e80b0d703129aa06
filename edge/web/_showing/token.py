"""The live page's token, kept so that a phone's bookmark outlasts the ignition."""

import json
import logging
import re
from pathlib import Path

from edge.errors import InputError
from edge.files import write_whole
from edge.web.settings import WebSettings

FILE = "page-token.json"
FORMAT, FORMAT_VERSION = "vigil-page-token", 1
_MAX_BYTES = 1024

log = logging.getLogger(__name__)


def lasting_token(settings: WebSettings, state_dir: Path | None) -> str | None:
    """`settings.token()`, but one that Vigil made up is kept in any `state_dir`. A bad disk never stops a start."""
    token = settings.token()
    if not (token and state_dir) or settings.token_file:
        return token
    try:
        return _read(state_dir / FILE)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, LookupError, TypeError) as error:
        log.warning("%s cannot be used, so the live page has a new address: %s", state_dir / FILE, error)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "token": token}
        write_whole(state_dir / FILE, json.dumps(stored).encode(), mode=0o600)
    except (InputError, OSError) as error:
        log.warning("The live page's token cannot be kept: %s", error)
    return token


def _read(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES)
    stored = json.loads(content) if content.startswith(b"{") else {}
    if stored.get("format") != FORMAT or stored["format_version"] > FORMAT_VERSION:
        raise ValueError("it is of another format, or a newer one")
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,}", token := stored["token"]):
        raise ValueError("its token is damaged")
    return str(token)
