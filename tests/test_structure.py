"""Rules about the code that import-linter cannot state."""

import graphlib
import re
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PACKAGES = ("edge", "export", "firmware_bridge", "quantize", "train", "vigil")


def files_with(pattern):
    sources = (path for folder in (*PACKAGES, "benchmarks") for path in (ROOT / folder).rglob("*.py"))
    return {path.relative_to(ROOT).as_posix() for path in sources if re.search(pattern, path.read_text())}


def test_no_modules_import_each_other_in_a_circle_even_late_or_for_types():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("edge.pipeline") < order.index("edge.service.loop")


def test_only_the_pipeline_makes_a_monitor_or_a_policy():
    assert files_with(r"\b(AlertPolicy|Monitor)\(") == {"edge/pipeline.py"}
    assert not files_with(r"vigil\.monitoring")


def test_the_architecture_page_names_files_that_exist():
    named = re.findall(r"`([\w/]+/\w*(?:\.py)?)`", (ROOT / "docs/development.md").read_text())
    assert len(named) > 20
    assert [name for name in named if not (ROOT / name).exists()] == []
