"""The walk-throughs, followed step by step, print what they show and find the simulated truth."""

import re
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, close, edited, hunks
from scipy import stats

import creditstan
from creditstan.data.reader import EXAMPLES

pytestmark = pytest.mark.slow
BANK = ROOT / "examples/simulate_bank.py"


def without_figures(text):
    return " ".join(re.sub(r"-?\d[\d,.]*", "#", text).split())


def follow(name, folder):
    """Each command's output."""
    outputs, page = [], (ROOT / f"docs/walk-through-{name}.md").read_text()
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.S | re.M):
        if kind == "diff":
            edited(folder / "mine.stan", folder / "mine.stan", *hunks(block))
        for line in block.splitlines():
            if kind == "text":
                assert without_figures(line) in without_figures(outputs[-1])
            elif line.startswith("creditstan "):
                run = cli(*shlex.split(line)[1:], cwd=folder)
                assert run.returncode == 2 * ("FAILED" in run.stdout), run.stderr
                outputs.append(run.stdout + run.stderr)
    return outputs


def test_the_statistician(tmp_path):
    assert "mine predicts best" in follow("statistician", tmp_path)[-1]


def test_the_analyst(tmp_path):
    subprocess.run([sys.executable, BANK], cwd=tmp_path, check=True)
    stressed = follow("analyst", tmp_path)[2]
    found = float(re.search(r"expected loss +([\d,]+)", stressed)[1].replace(",", ""))

    bank = runpy.run_path(str(BANK))
    effects, terms = bank["EFFECTS"], list(bank["EFFECTS"].index)
    past = creditstan.check("example-macro", use=terms).clean
    years = past.groupby(past["period"].str[:4])[terms].mean()
    paths = pd.read_csv(EXAMPLES["example-scenarios"], skiprows=1).query("scenario == 'severe'")
    severe = (paths[terms][:4].mean() - years.mean()) / years.std(ddof=0) @ effects
    today = bank["yearly_risk"](np.random.default_rng(1)).iloc[-1]
    cycle = today - years.apply(stats.zscore).iloc[-1] @ effects
    phi = bank["CYCLE_PERSISTENCE"]
    spread = np.sqrt(1 + bank["CYCLE_SD"] ** 2 * (1 - phi**2))
    chance = stats.norm.cdf((bank["LEVELS"] + severe + phi * cycle) / spread)
    book = pd.read_csv(tmp_path / "book.csv")
    chances = book["segment"].map(dict(zip(bank["GRADES"], chance, strict=True)))
    truth = (chances * book["exposure"] * book["lgd"]).sum()
    # Thirty years leave the scenario's effect uncertain by about a fifth.
    close(np.log(found / truth), 0, 0.4)
