"""Keep the measurements of those models whose Stan sources changed without changing a result.

    python benchmarks/carry_over.py COMMIT

Each model is sampled on a history with many defaults and on one with few. At those draws it is
evaluated as it was at COMMIT and as it is. It passes if each period's log probabilities agree to
0.01 on average, and its density and every other variable to rounding. Its simulated futures need
only have the same law. Timings are not compared.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from recording import ROOT, STAMPS, digest, identity_of
from scipy import stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.density import Density
from creditstan.infer.execution.sampling import sample
from creditstan.model.contract import MOVES, Asked, simulated_names
from creditstan.model.defaults import default_priors
from creditstan.model.program import load_program


def same_futures(tasks, points):
    """At the same draws, in the law of the first period, the last, and the change between them."""
    tasks = (replace(t, data=t.data | {"futures": 100}, points=points) for t in tasks)
    then, now = (np.concatenate(sample(t, 1).pooled(simulated_names(t.data)[1])) for t in tasks)
    views = (lambda c: c[:, 0]), (lambda c: c[:, -1]), (lambda c: c[:, -1] - c[:, 0])
    tests = (stats.ks_2samp(view(then), view(now), method="asymp") for view in views)
    return all(np.min(test.pvalue) > 1e-3 for test in tests)


def gap(name, earlier, obligors):
    """The largest of the periods' mean gaps; infinite if anything else differs."""
    has_own_table = earlier.is_of_rates or MOVES in earlier.data
    table = creditstan.simulate(
        name if has_own_table else "joint_ou", periods=30, obligors=obligors
    )
    one = {} if earlier.is_joint else {"segment": table["segment"].iloc[0]}
    (model,), _ = read_and_bind(table, name, {"chains": 1, "warmup": 100, "draws": 100, **one})
    task = replace(model, asked=Asked(horizon=8)).task(weight=np.arange(30) < 22)
    unused = {name: 0 for name in earlier.data if name.startswith("lattice_")}
    both = replace(task, source=earlier.source, data=unused | task.data), task
    points = Density(task).points(sample(task, 1))
    then, now = (
        sample(replace(t, points=points), 1).variables | {"density": Density(t).at(points[0])}
        for t in both
    )
    if model.has_many_futures and not same_futures(both, points):
        return np.inf
    then = {name: values for name, values in then.items() if values.size}
    scores = [n for n in then if n.startswith("log_lik")]
    if not all(n in now and np.allclose(then[n], now[n], 1e-9, 0) for n in then.keys() - scores):
        return np.inf
    return max(np.abs(then[n] - now[n]).mean(axis=(0, 1)).max() for n in scores)


def main(commit):
    stamps = json.loads(STAMPS.read_text())
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "stan"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        for name in sorted({name for own in stamps.values() for name in own}):
            earlier = load_program(Path(folder) / "stan" / f"{name}.stan")
            priors = default_priors(replace(earlier, path=load_program(name).path))
            then, now = digest([(earlier.checksum, priors)]), digest(identity_of([name]))
            stale = [own for own in stamps.values() if own.get(name) == then != now]
            if stale:
                worst = max(gap(name, earlier, obligors) for obligors in (200, 20_000))
                print(f"{name}: {worst:.2g}, so {'kept' if worst < 0.01 else 'to be renewed'}")
                for own in stale if worst < 0.01 else ():
                    own[name] = now
    STAMPS.write_text(json.dumps(stamps, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
