"""The walk-throughs, followed step by step, print what they show and find the simulated truth."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, close, edited, hunks
from scipy import stats
from shown import assert_shown

import creditstan
from creditstan import example_bank as bank
from creditstan.data.reader import EXAMPLES

pytestmark = pytest.mark.slow
BANK = [sys.executable, "-m", "creditstan.example_bank"]
# It shortens the comparison of models, on which no figure shown depends.
SOONER = {"report": ["--lfo-from=2023"]}


def follow(name, folder):
    """Each command's output."""
    command, outputs, page = "", [], (ROOT / f"docs/walk-through-{name}.md").read_text()
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.S | re.M):
        if kind == "diff":
            edited(folder / "mine.stan", folder / "mine.stan", *hunks(block))
        for line in block.splitlines():
            if kind == "text":
                assert_shown(line, outputs[-1], slack=command not in ("check", "cohort"))
            elif line.startswith("creditstan "):
                command = line.split()[1]
                run = cli(*shlex.split(line)[1:], *SOONER.get(command, ()), cwd=folder)
                assert run.returncode == 2 * ("FAILED" in run.stdout), run.stderr
                outputs.append(run.stdout + run.stderr)
    return outputs


def test_the_statistician(tmp_path):
    assert "mine predicts best" in follow("statistician", tmp_path)[-2]


def test_the_example_bank_leaves_an_existing_folder_alone(tmp_path):
    (tmp_path / "bank").mkdir()
    (tmp_path / "bank/book.csv").write_text("mine")
    run = subprocess.run(BANK, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1 and len(run.stderr.splitlines()) == 1
    assert (tmp_path / "bank/book.csv").read_text() == "mine"


def test_the_analyst(tmp_path):
    subprocess.run(BANK, cwd=tmp_path, check=True)
    stressed = follow("analyst", tmp_path / "bank")[2]
    found = float(re.search(r"Expected loss +([\d,]+)", stressed)[1].replace(",", ""))

    effects, terms = bank.EFFECTS, list(bank.EFFECTS.index)
    past = creditstan.check("example-macro", use=terms).clean
    years = past.groupby(past["period"].str[:4])[terms].mean()
    paths = pd.read_csv(EXAMPLES["example-scenarios"], skiprows=1).query("scenario == 'severe'")
    severe = (paths[terms][:4].mean() - years.mean()) / years.std(ddof=0) @ effects
    today = bank.yearly_risk(np.random.default_rng(1)).iloc[-1]
    cycle = today - years.apply(stats.zscore).iloc[-1] @ effects
    phi = bank.CYCLE_PERSISTENCE
    spread = np.sqrt(1 + bank.CYCLE_SD**2 * (1 - phi**2))
    chance = stats.norm.cdf((bank.LEVELS + severe + phi * cycle) / spread)
    book = pd.read_csv(tmp_path / "bank/book.csv")
    chances = book["segment"].map(dict(zip(bank.GRADES, chance, strict=True)))
    truth = (chances * book["exposure"] * book["lgd"]).sum()
    # Thirty years leave the scenario's effect uncertain by about a fifth.
    close(np.log(found / truth), 0, 0.4)
