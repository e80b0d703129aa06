"""The `vigil models` command: a list of the model registry."""

import argparse

from train.models.registry import MODELS
from vigil.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    """Add nothing, since this command has no flags of its own."""


def main(args: argparse.Namespace) -> int:
    models = MODELS.values()
    if args.json:
        print_json(
            [
                {"name": m.name, "description": m.description, "settings": m.settings, "grid": m.grid}
                | {"choices": m.choices, "takes": m.takes}
                for m in models
            ]
        )
    else:
        for model in models:
            print(f"{model.name:15}{model.description}")
    return 0
