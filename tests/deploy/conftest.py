import shutil
from pathlib import Path

import pytest


@pytest.fixture
def build(tmp_path):
    """The installer's files around a stand-in for the frozen program."""
    folder = shutil.copytree(Path(__file__).parents[2] / "deploy/files", tmp_path / "vigil-0")
    (folder / "program/_internal").mkdir(parents=True)
    shutil.copy(shutil.which("true"), folder / "program/vigil")
    (folder / "program/_internal/with space.txt").write_text("kept")
    (folder / "program/_internal/link").symlink_to("with space.txt")
    return folder
