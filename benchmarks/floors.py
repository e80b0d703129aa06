"""The oldest versions of the dependencies that pyproject.toml allows, printed as pins for `make floors`."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = (requirement for name in sys.argv[1:] for requirement in project["optional-dependencies"][name])
    print(*(requirement.replace(">=", "==") for requirement in (*project["dependencies"], *extras)), sep="\n")
