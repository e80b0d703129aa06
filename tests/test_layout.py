"""The house keeps its plan: see docs/development.md."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.released.listing import PACKAGES
from tests.support.command import command_line

ROOT = Path(__file__).parents[1]
SOURCES = [path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
OF_THE_TRACKER = ("edge._eyelids", "edge._fit_test", "edge.signal._bad_channels", "train._eyelids")
"""Training must use the device's very code for the tracker, and that changes too often to be promised."""


def test_a_private_package_holds_at_least_four_modules():
    """Two or three small files are easier to read as one module."""
    sizes = Counter(path.parent for path in SOURCES if path.parent.name[0] == "_" and path.name != "__init__.py")
    assert len(sizes) > 3
    assert {package: size for package, size in sizes.items() if size < 4} == {}


def test_no_package_reaches_into_the_private_parts_of_another():
    reaches = []
    for path in SOURCES:
        for node in ast.walk(ast.parse((ROOT / path).read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in set(PACKAGES) - {path.parts[0]}:
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                reaches += [(path, name) for name in names if "._" in name and not name.startswith(OF_THE_TRACKER)]
    assert reaches == []


@pytest.mark.parametrize("own", ["edge/__init__.py", "train.py"])
def test_a_users_file_that_hides_ours_is_named_and_never_run(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('ran')")
    done = subprocess.run(command_line("models"), cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert f"{tmp_path / own.partition('/')[0]} hides Vigil's own package" in done.stderr


def test_from_python_only_what_is_needed_must_not_be_hidden(tmp_path):
    def use_vigil():
        return subprocess.run([sys.executable, "train.py"], cwd=tmp_path, capture_output=True, text=True, check=False)

    (tmp_path / "train.py").write_text("import vigil\nvigil.Scorer(250, ['Fp1'])")
    assert use_vigil().returncode == 0
    (tmp_path / "edge.py").touch()
    assert "edge.py hides Vigil's own package" in use_vigil().stderr
