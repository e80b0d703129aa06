"""The names and flags that Vigil offers. `python -m tests.released.listing` prints them, to be kept at a release."""

import importlib
import inspect
import json
import pkgutil
from argparse import ArgumentParser

from vigil.cli import COMMANDS

PACKAGES = ("edge", "export", "firmware_bridge", "quantize", "train", "vigil")


def signature_of(thing):
    """Its parameters in order. One that has a default ends in =, and one that is keyword-only starts with *."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        f"{'*' if p.kind is p.KEYWORD_ONLY else ''}{p.name}{'' if p.default is p.empty else '='}"
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def flags_of(command):
    importlib.import_module(f"vigil.commands.{command}").configure(parser := ArgumentParser())
    return sorted({"--json", *(flag for flag in parser._option_string_actions if flag.startswith("--"))})


def public_modules():
    for package in PACKAGES:
        yield (top := importlib.import_module(package))
        inner = (found.name for found in pkgutil.walk_packages(top.__path__, f"{package}."))
        yield from (importlib.import_module(name) for name in inner if "._" not in name)


def public_names(module):
    """Those in its `__all__`, or else the public functions and classes that it defines, with their methods."""
    own = (name for name, thing in vars(module).items() if getattr(thing, "__module__", None) == module.__name__)
    for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
        if callable(thing := getattr(module, name)):
            yield name, thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            is_method = inspect.isfunction(value) or isinstance(value, property | classmethod | staticmethod)
            if is_method and not member.startswith("_"):
                yield f"{name}.{member}", getattr(thing, member)


if __name__ == "__main__":
    names = {f"{m.__name__}:{name}": signature_of(thing) for m in public_modules() for name, thing in public_names(m)}
    print(json.dumps({"names": names, "flags": {name: flags_of(name) for name in COMMANDS}}).replace("], ", "],\n"))
