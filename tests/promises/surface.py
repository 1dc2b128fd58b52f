"""What a program can rely on, as plain data.

Run it at a release, with a folder to write to, to record that release for `test_promises.py`.
"""

import inspect
import json
import shutil
import sys
import tempfile
import typing
from pathlib import Path
from unittest import mock

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

import creditstan
from creditstan.cli.commands import group
from creditstan.result import Result

SHORT = "--chains=2 --warmup=100 --draws=100"
COVARIATE = "--use=gdp"
STRESS = f"{COVARIATE} --scenario scenarios.csv --scenario-weights=0.7,0.3"
# Together they reach every key. They run in a folder that `write_inputs` has filled.
COMMANDS = [
    "check annual.csv",
    "models",
    "doctor",
    "store",
    "simulate --periods=3",
    "creditriskplus calibrate panel.csv",
    "creditriskplus loss portfolio.csv --calibration=calibration",
    f"fit annual.csv --map {SHORT}",
    f"compare annual.csv --lfo-from=2013 {SHORT}",
    f"compare quarterly.csv --months=12 --lfo-from=2004 {SHORT}",
    f"sweep annual.csv --scales=1,2 --lfo-from=2013 --models=ou_binomial {SHORT}",
    f"coarse-grain quarterly.csv {SHORT}",
    f"forecast quarterly.csv --backtest {SHORT}",
    f"report annual.csv --to=2002 --models=ou_binomial {SHORT}",
    f"study memory annual.csv --to=2002 --scales=1 --protocol=default {SHORT}",
    f"study urn annual.csv --to=2002 {SHORT}",
    f"study coarse-graining quarterly.csv --paper-only --scales=12 --protocol=paper {SHORT}",
    "study creditriskplus --replications=1000",
    "cohort ratings.csv",
    "verify ou_binomial",
    "export annual.csv",
    f"check macro.csv {COVARIATE}",
    f"fit annual.csv --prior-only {SHORT}",
    f"fit macro.csv {COVARIATE} {SHORT}",
    f"forecast macro.csv {STRESS} --assigned-pd=A=0.02 {SHORT}",
    f"forecast annual.csv --to=1998 --models=ou_binomial,static_vasicek --backtest {SHORT}",
    f"loss macro.csv --portfolio=loans.csv {STRESS} {SHORT}",
    f"report macro.csv --models=ou_macro {STRESS} {SHORT}",
    f"compare panel.csv --segments=A,B --lfo-from=2004-Q4 {SHORT}",
    f"coarse-grain panel.csv --segments=A,B {SHORT}",
    f"forecast panel.csv --segments=A,B {SHORT}",
    f"report panel.csv --models=joint_ou --portfolio=book.csv --assigned-pd=A=0.02 {SHORT}",
]
# Each stored fit's file, with the arguments of its `fit`.
FITS = {
    "fit": ("annual.csv", "ou_binomial", {"map": True, "end": 1998}),
    "fit-covariates": ("macro.csv", "ou_macro", {"use": "gdp", "end": 2001}),
    "fit-joint": ("panel.csv", "joint_ou", {"end": 2001}),
}
QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]


def write_inputs(folder):
    annual = creditstan.simulate(
        "merton_poisson_exp",
        periods=24,
        obligors=(1500, 2500),
        parameters={"lambda0": 15, "alpha": 0.7, "theta": 0.6},
        start=1991,
        seed=3,
    )
    quarterly = [
        creditstan.simulate(
            periods=20, start="2000-Q1", obligors=3000, parameters={"mu": -2.5}, seed=seed
        ).assign(segment=name)
        for seed, name in enumerate("AB")
    ]
    annual.to_csv(folder / "annual.csv", index=False)
    quarterly[0].to_csv(folder / "quarterly.csv", index=False)
    pd.concat(quarterly).to_csv(folder / "panel.csv", index=False)
    moves = creditstan.simulate("joint_migration", periods=12, parameters={"segments": 3})
    moves.to_csv(folder / "moves.csv", index=False)
    book = {"exposure": [1, 5], "pd": [0.02, 0.01], "segment": ["A", "B"], "count": [400, 200]}
    pd.DataFrame(book).to_csv(folder / "portfolio.csv", index=False)
    loans = pd.DataFrame(book).drop(columns="pd").assign(maturity=2)
    loans.to_csv(folder / "book.csv", index=False)
    loans[:1].to_csv(folder / "loans.csv", index=False)
    quarterly[0].assign(gdp=np.sin(np.arange(20))).to_csv(folder / "macro.csv", index=False)
    ahead = [
        (n, f"2005-Q{q}", gdp) for n, gdp in (("base", 0.2), ("bad", -0.8)) for q in range(1, 5)
    ]
    pd.DataFrame(ahead, columns=["scenario", "period", "gdp"]).to_csv(
        folder / "scenarios.csv", index=False
    )
    ratings = [(i, "2000-06-30", "BB") for i in range(9)] + [(1, "2001-05-01", "D")]
    pd.DataFrame([*ratings, (2, "2003-12-31", "B")], columns=["id", "date", "rating"]).to_csv(
        folder / "ratings.csv", index=False
    )
    creditstan.creditriskplus_calibrate(folder / "panel.csv").save(folder / "calibration")


def functions():
    """Each public function's parameters in order, with those that `**options` takes."""
    public = {name: getattr(creditstan, name) for name in creditstan.__all__}
    theory = creditstan.theory
    public |= {f"theory.{name}": getattr(theory, name) for name in theory.__all__}
    return {
        name: _parameters(value) if inspect.isfunction(value) else {}
        for name, value in public.items()
    }


def _parameters(function):
    found = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                found |= dict.fromkeys(options.__annotations__, "option")
        elif parameter.kind is parameter.KEYWORD_ONLY:
            found[name] = f"keyword: {default}"
        else:
            found[name] = f"{place}: {default}"
    return found


def flags(command=group, name="creditstan"):
    """Each command's flags and arguments, with what they take."""
    own = {
        flag: f"{'switch' if getattr(p, 'is_flag', False) else p.type.name}"
        + ", repeated" * (p.multiple or p.nargs == -1)
        + ", required" * p.required
        for p in command.params
        for flag in p.opts + p.secondary_opts
    }
    own |= {
        f"{p.opts[0]}={choice}": "choice"
        for p in command.params
        if isinstance(p.type, click.Choice)
        for choice in p.type.choices
    }
    found = {name: own}
    for word, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{name} {word}")
    return found


def outputs(command, folder):
    """The path and type of each JSON value, each stored file's columns, and the result's names."""
    stores = command.split()[0] not in ("models", "doctor", "store", "verify")
    parts = [word.rpartition("=") for word in command.split()]
    words = [f"{a}{b}{folder / name if (folder / name).exists() else name}" for a, b, name in parts]
    out = Path(tempfile.mkdtemp(dir=folder))
    assert creditstan.report  # imported under the spy, a report would keep it for its loss
    with mock.patch.object(Result, "to_dict", autospec=True, side_effect=Result.to_dict) as spy:
        run = CliRunner().invoke(group, [*words, "--json", *[f"--out={out}"] * stores])
    assert run.exit_code == 0, run.exception
    found = dict(_keys(json.loads(run.stdout), ""))
    names = dir(spy.call_args.args[0]) if spy.called else []
    found |= {f"result.{name}": "attribute" for name in names if not name.startswith("_")}
    for path in out.iterdir():
        columns = pd.read_csv(path).columns if path.suffix == ".csv" else []
        found |= {path.name: "file"} | {f"{path.name}: {name}": "column" for name in columns}
    return found


def _keys(value, path):
    kind = "number" if type(value) in (int, float, type(None)) else type(value).__name__
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{path}/{key}")
    elif isinstance(value, list):
        yield path, kind
        for item in value:
            if isinstance(item, dict):
                yield from _keys(item, f"{path}/*")
    else:
        yield path, kind


def table_for(model):
    """The input that a bundled model is fitted to, and the options that it needs."""
    if model == "ou_macro":
        return "macro.csv", {"use": "gdp"}
    if model == "joint_migration":
        return "moves.csv", {}
    return "panel.csv" if model.startswith("joint_") else "annual.csv", {}


def posterior(folder, model, file=None, **settings):
    """A model's priors, its stored variables, and its hyperparameters' quantiles."""
    table, options = table_for(model)
    fit = creditstan.fit(folder / table, file or model, engine="stanli", **options, **settings)
    draws = fit.draws["posterior"]
    scalars = [name for name in fit.table.index if name in draws]
    return {
        "priors": fit.to_dict()["priors"],
        "variables": sorted(draws.data_vars),
        "quantiles": {name: np.quantile(draws[name], QUANTILES).tolist() for name in scalars},
    }


def record(home):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_inputs(folder)
        models = creditstan.models().table["path"]
        (home / "models").mkdir(parents=True, exist_ok=True)
        for path in models:
            shutil.copy(path, home / "models")
        shutil.copy(folder / "calibration" / "calibration.json", home)
        loss = creditstan.creditriskplus_loss(folder / "portfolio.csv", folder / "calibration")
        stored = {"loss": loss.to_dict()}
        for name, (table, model, options) in FITS.items():
            fit = creditstan.fit(folder / table, model, chains=1, draws=50, **options)
            fit.save(home / f"{name}.nc")
            stored[name] = fit.to_dict()
        documents = {
            "functions": functions(),
            "flags": flags(),
            "outputs": {command: outputs(command, folder) for command in COMMANDS},
            "posteriors": {name: posterior(folder, name, draws=5000) for name in models.index},
            "stored": stored,
        }
    for name, document in documents.items():
        # One line an entry keeps the record short and its differences readable.
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
        (home / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
