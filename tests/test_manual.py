"""The manual's links lead somewhere, its flags exist, its figures agree, and its commands print what it shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from vigil.cli import COMMANDS, HELP, _parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A comment above a block says why it cannot run here. A block of text below it is its output.
BLOCK = re.compile(r"(<!-- [a-z ]+ -->\n)?```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [target.partition("#")[::2] for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))]


def commands(block):
    return [shlex.split(line, comments=True) for line in block.splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_leads_somewhere(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert {ROOT / name for name, _ in links(PAGES[0])} >= set(PAGES[1:])


def test_every_page_that_the_code_names_exists():
    sources = [path for folder in ROOT.glob("*/__init__.py") for path in folder.parent.rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"docs/[a-z-]+\.md", path.read_text())}
    assert len(named) > 10
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("name", ["accuracy", "models", "performance"])
def test_a_measured_page_has_the_words_of_its_template(name):
    page = (ROOT / "docs" / f"{name}.md").read_text()
    words = re.split(r"\$\w+", (ROOT / "benchmarks" / name / "page.md").read_text())
    assert [piece for piece in words if piece not in page] == []


def rows(page):
    """Each table row's cells by its first cell. Of rows that start alike, the first is kept."""
    found = [[cell.strip() for cell in line.split("|")[1:-1]] for line in prose(page).splitlines() if line[:1] == "|"]
    return {cells[0]: cells[1:] for cells in reversed(found)}


def figures(text):
    return re.findall(r"\d+(?:\.\d+)?", text)


def measured_headlines():
    """The figures that each of the README's rows must have, by the start of that row."""
    accuracy, models = rows(ROOT / "docs/accuracy.md"), ROOT / "docs/models.md"
    left_out = {name: figures(cells[0]) for name, cells in accuracy.items()}
    answered = "Loud alerts; checks an hour, if each is answered: "
    _, within_45_s, people = left_out["Eyes stay shut, closing not seen: a new loud alert within 30 s; 45 s"]
    stood = left_out["Of the others: one that stood already; only a fault; nothing"][0]
    _, ours, _, papers_form, published = accuracy["within, fusion"]
    ridge = re.search(r"^\| `ridge` \| (\S+ / \S+)", models.read_text().partition("### PERCLOS")[2], re.MULTILINE)
    return {
        "Real dozes": left_out["Real dozes of 3 s or more, loud within 3.5 s"],
        "What a busy": left_out[answered + "busy"],
        "The same for people": left_out[answered + "desk"] + left_out[answered + "field"],
        "People whose shut eyes": [str(int(within_45_s) + int(stood)), people, stood],
        "The shipped model": figures(accuracy["shipped recipe, cross-subject, causal"][1]),
        "Ridge regression": figures(ridge[1]),
        "DNNSN in its paper's form": figures(papers_form),
        "DNNSN with our inputs": figures(ours),
        "The DNNSN paper itself": figures(published)[:2],
    }


def test_the_readmes_tables_have_the_measured_figures():
    shown = {name: figures(" ".join(cells)) for name, cells in rows(PAGES[0]).items() if name[0] != "["}
    by_start = {start: shown.pop(name) for start in measured_headlines() for name in [*shown] if name.startswith(start)}
    assert by_start == measured_headlines()
    assert not any(shown.values()), "A row of figures in the README is held to no measured page."


def test_the_readme_has_the_measured_figure_of_the_fourth_dozer():
    readme, accuracy = (" ".join(prose(page).split()) for page in (PAGES[0], ROOT / "docs/accuracy.md"))
    assert re.search(r"worse, with (\d+) of (\d+)", readme).groups() in re.findall(r"only (\d+) of the (\d+)", accuracy)


def test_every_command_in_the_manual_and_in_the_help_has_real_flags():
    shown = [line for page in PAGES for _, block, _ in BLOCK.findall(page.read_text()) for line in commands(block)]
    for name in COMMANDS:
        examples = [shlex.split(line) for line in HELP[name][1].values()]
        assert {line[1] for line in examples} == {name}
        shown += examples
    for line in shown:
        if line[0] == "vigil":
            assert _parse(line[1:]).main


def test_the_help_gives_examples_and_explains_every_flag(capsys):
    for name in COMMANDS:
        with pytest.raises(SystemExit):
            _parse([name, "--help"])
        text = capsys.readouterr().out
        assert f"\n    vigil {name}" in text.partition("examples:")[2]
        assert not re.search(r"^  -\S+( \S+)?\n(?!   )", text, re.MULTILINE)


def run(line, folder):
    """What a line of the manual prints, with this Python for the activated one, and the demo hurried."""
    if line[0] == "make":  # It would install, and `make test` would run this test again.
        recipe = subprocess.run(["make", "-n", *line[1:]], cwd=ROOT, capture_output=True, text=True, check=True).stdout
        return run(["vigil", "demo"], folder) if recipe.endswith("vigil demo\n") else ""
    if line == [".", ".venv/bin/activate"]:
        return ""
    if line[:2] == ["vigil", "demo"]:
        line = [*line, "--speed=120", *(["--web=0"] if "--web" in line else [])]
    program = {"vigil": [sys.executable, "-m", "vigil"], "python": [sys.executable]}.get(line[0], line[:1])
    done = subprocess.run([*program, *line[1:]], cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, (line, done.stdout, done.stderr)
    return done.stdout


def shapes(text):
    """Its lines without their figures, which may differ a little between machines."""
    return [re.sub(r"[-+]?\d[\d.e-]*|[#.]{20}", "N", line) for line in text.splitlines() if line != "..."]


@pytest.mark.slow
@pytest.mark.usefixtures("speaker")
@pytest.mark.parametrize("name", ["README.md", "docs/getting-started.md", "docs/validating.md", "docs/training.md"])
def test_the_commands_that_need_no_hardware_print_what_the_page_shows(name, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("MAKELEVEL", raising=False)
    for folder in ("deploy", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    blocks = [(block, shown) for reason, block, shown in BLOCK.findall((ROOT / name).read_text()) if not reason]
    assert blocks
    for block, shown in blocks:
        printed = "".join(run(line, tmp_path) for line in commands(block))
        assert set(shapes(shown)) <= set(shapes(printed)), block
