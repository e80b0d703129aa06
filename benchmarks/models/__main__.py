"""Entry point that measures every table of the models and fills page.md with the results."""

import argparse
import logging
import shutil
from pathlib import Path
from string import Template

from threadpoolctl import threadpool_limits

from benchmarks.machine import processor
from benchmarks.models.command import CACHE
from benchmarks.models.tables import TABLES

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path, help="the folder that holds open-closed/, seed-vig/ and formats/")
    parser.add_argument("--resume", action="store_true", help=f"keep the tables and folds in {CACHE}")
    args = parser.parse_args()
    if not args.resume:
        shutil.rmtree(CACHE, ignore_errors=True)
    CACHE.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    sections = {"processor": processor()}
    for name, measure in TABLES.items():
        if not (saved := CACHE / f"{name}.md").exists():
            saved.write_text(measure(args.data))
        sections[name] = saved.read_text()
    template = Template((Path(__file__).parent / "page.md").read_text())
    (Path(__file__).parents[2] / "docs" / "models.md").write_text(template.substitute(sections))
