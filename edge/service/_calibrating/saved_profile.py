"""Where the profile from the live page's calibration is kept."""

import itertools
import logging
import shutil
from pathlib import Path

from edge.errors import InputError
from edge.profile import Profile, read_profile, write_profile

NAME, PREVIOUS = "profile.json", "profile-previous.json"

log = logging.getLogger(__name__)


def load(state_dir: Path | None) -> Profile | None:
    """A damaged one never stops a start."""
    try:
        if not state_dir or not (state_dir / NAME).exists():
            return None
        profile = read_profile(state_dir / NAME)
    except (InputError, OSError) as error:
        log.warning("The saved profile cannot be used, so Vigil runs without it: %s", error)
        return None
    log.info("Using the profile that was saved from the live page.")
    return profile


def save(state_dir: Path | None, profile: Profile) -> Path:
    """In `state_dir`, where the one before is kept too. Without one, under a new name in the working folder."""
    if state_dir:
        state_dir.mkdir(parents=True, exist_ok=True)
        path = state_dir / NAME
        if path.exists():
            shutil.copyfile(path, state_dir / PREVIOUS)
    else:
        names = (Path.cwd() / f"vigil-profile-{number}.json" for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
    write_profile(profile, path)
    return path


def set_aside(state_dir: Path) -> None:
    (state_dir / NAME).replace(state_dir / PREVIOUS)
