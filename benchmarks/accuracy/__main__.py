"""Entry point that runs every accuracy benchmark and fills page.md with the results."""

import sys
from pathlib import Path
from string import Template

from threadpoolctl import threadpool_limits

from benchmarks.accuracy import alerts, events, filtered, fit_test, raw_model, seed_vig, vibration
from benchmarks.accuracy.plot import plot

DOCS = Path(__file__).parents[2] / "docs"


def main(data: Path) -> None:
    threadpool_limits(1)
    results = seed_vig.evaluate_all(data / "seed-vig")
    held_out = alerts.held_out_bundles(data)
    sections = seed_vig.sections(results) | raw_model.sections(data, held_out) | events.sections(data)
    sections |= alerts.sections(data, held_out, list(results[seed_vig.SHIPPED]["series"].values()))
    sections |= fit_test.sections(data) | vibration.sections(data) | filtered.sections(data)
    plot(results, DOCS / "accuracy.png")
    template = Template((Path(__file__).parent / "page.md").read_text())
    (DOCS / "accuracy.md").write_text(template.substitute(sections))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
