"""Programs that were written against a release still find its names, and can call them as they did."""

import json
import pkgutil
from pathlib import Path

import pytest

from tests.released.listing import flags_of, signature_of

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}


def takes_old_calls(old, new):
    def by_place(parameters):
        return [name.rstrip("=") for name in parameters if not name.startswith("*")]

    def names(parameters, needed=False):
        return {name.strip("*=") for name in parameters if not (needed and name.endswith("="))}

    keeps_places = by_place(new)[: len(by_place(old))] == by_place(old)
    return keeps_places and names(old) <= names(new) and names(new, needed=True) <= names(old, needed=True)


def test_what_counts_as_a_break():
    assert takes_old_calls(["a", "*b="], ["a=", "b=", "*c="])
    assert not any(takes_old_calls(["a", "b="], new) for new in (["a"], ["a", "b"], ["b=", "a"], ["a", "*b="]))


@pytest.mark.parametrize("release", RELEASES)
def test_each_name_takes_the_calls_that_it_took(release):
    now = {name: signature_of(pkgutil.resolve_name(name)) for name in RELEASES[release]["names"]}
    assert [name for name, old in RELEASES[release]["names"].items() if not takes_old_calls(old, now[name])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_each_command_keeps_its_flags(release):
    for command, old in RELEASES[release]["flags"].items():
        assert set(old) <= set(flags_of(command)), command
