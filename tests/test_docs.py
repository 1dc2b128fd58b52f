"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, edited, hunks
from shown import assert_shown

from creditstan.data.reader import EXAMPLES
from creditstan.model.program import STAN_FOLDER

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("results/*/*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.S | re.M)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


def commands():
    """Each command's arguments, with the edit just above it and the output just below."""
    pattern = re.compile(
        r"^(?:```diff\n([^`]*)```\s+)?```sh\n(.*?)^```(?:\s+```text\n(.*?)^```)?", re.S | re.M
    )
    pages = [page.read_text() for page in PAGES if not page.name.startswith("walk-through")]
    for diff, block, shown in (found for page in pages for found in pattern.findall(page)):
        for line in block.splitlines():
            if line.startswith("creditstan ") and ("example-" in line or "simulate" in line):
                yield pytest.param(shlex.split(line, comments=True)[1:], diff, shown, id=line)


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "diff", "shown"), list(commands()))
def test_commands(arguments, diff, shown, tmp_path, unscored):
    edited(STAN_FOLDER / "ou_binomial.stan", tmp_path / "mine.stan", *hunks(diff))
    run = cli(*arguments, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert not re.search("diverged|R-hat is|interpreter|`pd` gives|mine.stan: ", run.stderr)
    for line in shown.splitlines():  # these show intervals' ends, which vary more than means do
        assert_shown(line, run.stdout, slack=0 if arguments[0] == "check" else 3)
    if arguments[0] == "simulate":
        assert run.stdout in [path.read_text() for path in EXAMPLES.values()]


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1])
def test_python(code, tmp_path):
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_notebook(tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = pytest.importorskip("nbformat").read(ROOT / "examples/own-model.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = [
        kind for c in notebook.cells for o in c.get("outputs", []) for kind in o.get("data", {})
    ]
    assert shown.count("text/html") >= 4 and shown.count("image/png") >= 4
