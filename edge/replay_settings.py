"""The settings with which a device made a raw log. Their files are kept beside it, and found again for a replay."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from edge.alerts import AlertSettings
from edge.bundle import PRECISIONS, SHIPPED, read_bundle, write_bundle
from edge.errors import InputError
from edge.pipeline import PipelineSettings
from edge.profile import read_profile, write_profile
from edge.runtimes import MODULES, installed_module

__all__: list[str] = []

MAX_COPIES = 5
"""Number of bundles, and of profiles, that are kept beside the raw logs."""
_MAX_CANDIDATES = 50
_T = TypeVar("_T")

log = logging.getLogger(__name__)


def copy_names(header: Mapping[str, Any]) -> list[str]:
    """The names under which a log's bundle and profile are kept."""
    return [f"bundle-{header.get('bundle')}.vigil", f"profile-{header.get('profile')}.json"]


def keep_for_replay(settings: PipelineSettings, folder: Path) -> None:
    """Put copies of the profile, and of any bundle but the shipped one, into the folder of the raw logs."""
    bundle, profile = settings.model, settings.profile
    names = copy_names({"bundle": bundle.full_fingerprint, "profile": profile and profile.fingerprint})
    try:
        if not (folder / names[0]).exists() and bundle.full_fingerprint != read_bundle().full_fingerprint:
            _delete_oldest(folder.glob(f"bundle-{'[0-9a-f]' * 16}.vigil"))
            write_bundle(bundle, folder / names[0])
        if profile and not (folder / names[1]).exists():
            _delete_oldest(folder.glob(f"profile-{'[0-9a-f]' * 16}.json"))
            write_profile(profile, folder / names[1])
    except (InputError, OSError) as error:
        log.warning("No copy of the bundle or the profile could be kept for a replay: %s", error)


def _delete_oldest(copies: Iterable[Path]) -> None:
    for path in sorted(copies, key=lambda path: path.stat().st_mtime)[: 1 - MAX_COPIES]:
        path.unlink()


def device_settings(
    settings: PipelineSettings, path: Path, header: Mapping[str, Any], chosen: Collection[str]
) -> tuple[PipelineSettings, list[str]]:
    """The settings for replaying a raw log, and a warning for each way in which they differ from the device's.

    `chosen` names the fields of `settings` that the user set, which stand. The others become the device's own.
    """
    if not isinstance(fingerprint := header.get("bundle"), str):
        return settings, ["This raw log does not say which bundle and profile the device ran, so alerts may differ."]
    names, changes = copy_names(header), dict[str, Any]()
    if settings.model.full_fingerprint != fingerprint:
        paths = [*_candidate_files(path, "*.vigil", names[0]), SHIPPED]
        changes["model"] = _first_match(paths, read_bundle, lambda bundle: bundle.full_fingerprint == fingerprint)
    if profile := header.get("profile"):
        changes["profile"] = _first_match(
            _candidate_files(path, "*.json", names[1]), read_profile, lambda p: p.fingerprint == profile
        )
    with suppress(TypeError, ValueError):
        changes["alerts"] = AlertSettings(**header.get("alerts"))  # type: ignore[arg-type]
    changes["precision"] = header.get("precision") if header.get("precision") in PRECISIONS else None
    used = replace(settings, **{name: value for name, value in changes.items() if value and name not in chosen})
    if used.profile and used.profile.correction and "profile" not in chosen:
        used = used if used.profile.correction.model == used.model.fingerprint else replace(used, profile=None)
    runtime = str(header.get("runtime"))
    if runtime in used.model.runtimes & MODULES.keys() and {"runtime", "providers"}.isdisjoint(chosen):
        used = replace(used, runtime=runtime) if installed_module(runtime) else used
    return used, _differences(used, header, chosen)


def _candidate_files(path: Path, pattern: str, likeliest: str) -> list[Path]:
    """The files in the log's folder, and in the one above, where a `state_dir` or a config often is."""
    folder = path.absolute().parent
    files = [each for place in (folder, folder.parent) for each in sorted(place.glob(pattern)) if each.is_file()]
    return sorted(files, key=lambda each: each.name != likeliest)[:_MAX_CANDIDATES]


def _first_match(paths: Iterable[Path], read: Callable[[Path], _T], fits: Callable[[_T], bool]) -> _T | None:
    for path in paths:
        with suppress(InputError, OSError):
            if fits(candidate := read(path)):
                return candidate
    return None


def _differences(used: PipelineSettings, header: Mapping[str, Any], chosen: Collection[str]) -> list[str]:
    pairs = {
        "model": ("bundle", header["bundle"], used.model.full_fingerprint),
        "profile": ("profile", header.get("profile"), used.profile and used.profile.fingerprint),
    }
    warnings = [
        f"The device ran the {what} {logged or 'none'}, but this replay uses {actual or 'none'}, so alerts may differ."
        + f" Put the device's {what} beside the log, or give it as --{flag}." * (flag not in chosen)
        for flag, (what, logged, actual) in pairs.items()
        if (logged or None) != (actual or None)
    ]
    if header.get("alerts") != asdict(used.alerts):
        warnings.append("The device had other alert settings than this replay, so alerts may differ.")
    return warnings
