"""Prints each dependency pinned to the oldest version that pyproject.toml allows, for `make floors`."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = (wanted for name in sys.argv[1:] for wanted in project["optional-dependencies"][name])
    print(*(wanted.replace(">=", "==") for wanted in (*project["dependencies"], *extras)), sep="\n")
