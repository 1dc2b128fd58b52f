"""The two sides of a pair: how each is compiled and sampled, one chain at a time."""

import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import stanli
from arviz_stats.base import array_stats
from recording import bound_task

from creditstan.infer.engines.engine import INIT_RADIUS
from creditstan.infer.execution import sampling
from creditstan.model.program import load_program

BASELINES = Path(__file__).parent / "baselines"


@dataclass
class Side:
    """`sample` takes a seed and gives each hyperparameter's draws, as (chain, draw, ...)."""

    name: str
    sample: object
    compile_seconds: float
    seconds: list = field(default_factory=list)
    draws: list = field(default_factory=list)

    def run(self, seed):
        started = time.process_time()
        self.draws.append(self.sample(seed))
        self.seconds.append(time.process_time() - started)
        print(f"{self.name}: ESS {self.ess[-1]:.0f} in {self.seconds[-1]:.1f} s", flush=True)

    @property
    def ess(self):
        """Each run's smallest."""
        each = [
            [array_stats.ess(v, chain_axis=0, draw_axis=1) for v in run.values()]
            for run in self.draws
        ]
        return np.array([min(map(np.min, run)) for run in each], float)

    @property
    def speed(self):
        return self.ess.sum() / sum(self.seconds)

    def pooled(self, parameter):
        return np.concatenate([run[parameter] for run in self.draws], axis=None)


def _compared(task):
    """The parameters with a prior, but for those that these data leave empty."""
    sizes = {"beta": "P", "season_sd": "calendar_seasons", "shift": "calendar_breaks"}
    return [name for name in task.priors if name not in sizes or task.data[sizes[name]]]


def ours(data, model, seeds, **options):
    """The fit as every command runs it: loading, warm-up and all outputs count."""
    tasks = {seed: bound_task(data, model, seed=seed, **options) for seed in seeds}

    def sample(seed):
        draws = sampling.sample(tasks[seed], threads=1)
        return {name: draws.variables[name].copy() for name in _compared(tasks[seed])}

    started = time.process_time()
    stanli.stan_to_mir(load_program(model).source)
    return Side(model, sample, time.process_time() - started)


def plain_stan(name, file, task):
    started = time.process_time()
    model = stanli.Model(stan_file=BASELINES / file, data=task.data)

    def sample(seed):
        fit = model.sample(
            seed=seed, warmup=500, init_radius=INIT_RADIUS, parallel_chains=1, refresh=0
        )
        return {parameter: fit.draws(parameter) for parameter in _compared(task)}

    return Side(name, sample, time.process_time() - started)


def pymc(name, likelihood, path, task, chains, draws):
    """`likelihood` and `path` name functions of baselines/pymc_models.py."""
    import nutpie
    import pymc as pm
    from baselines import pymc_models

    started = time.perf_counter()
    with pm.Model() as model:
        getattr(pymc_models, likelihood)(task.data, getattr(pymc_models, path)(task.data))
    compiled = nutpie.compile_pymc_model(model)

    def sample(seed):
        trace = nutpie.sample(
            compiled, chains=chains, tune=400, draws=draws, cores=1, seed=seed,
            save_warmup=False, progress_bar=False,
        )  # fmt: skip
        return {parameter: trace.posterior[parameter].to_numpy() for parameter in _compared(task)}

    return Side(name, sample, time.perf_counter() - started)
