import argparse
import shutil
from pathlib import Path
from string import Template

from threadpoolctl import threadpool_limits

from benchmarks.models import tables
from benchmarks.models.measure import SAVED, measure_all

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path, help="the folder that holds open-closed/ and seed-vig/")
    parser.add_argument("--resume", action="store_true", help=f"keep the measurements in {SAVED}")
    args = parser.parse_args()
    if not args.resume:
        shutil.rmtree(SAVED, ignore_errors=True)
    measure_all(args.data)
    threadpool_limits(1)
    template = Template((Path(__file__).parent / "page.md").read_text())
    (Path(__file__).parents[2] / "docs" / "models.md").write_text(template.substitute(tables.sections()))
