"""Cost at the usual length and at ten times it. Writes scaling.md."""

import time
from pathlib import Path

import loky
import numpy as np
import psutil
from recording import machine, markdown

import creditstan
from creditstan import theory
from creditstan.sampling.model import read_and_bind
from creditstan.sampling.stanli_engine import build_model

MODELS = ("ou_binomial", "ou_vasicek", "ou_davis_lo", "merton_poisson_exp")
CASES = [*((model, n) for model in MODELS for n in (489, 4890)), ("merton_poisson_power", 489)]


def measure(model, months):
    (bound,), _ = read_and_bind(creditstan.simulate(periods=months), model, {"engine": "stanli"})
    task, process = bound.task(), psutil.Process()
    before, started = process.memory_info().rss, time.process_time()
    built, _ = build_model(task.source, task.data, 1)
    loaded, point = time.process_time(), np.zeros(built.n_unconstrained)
    for _ in range(500):
        built.log_prob_grad(point)
    return {
        "Model": model,
        "Months": months,
        "Gradient, µs": f"{(time.process_time() - loaded) / 500 * 1e6:.0f}",
        "Loading, s": f"{loaded - started:.1f}",
        "Loaded program, MB": (process.memory_info().rss - before) >> 20,
    }


def main():
    rows = []
    for case in CASES:
        with loky.ProcessPoolExecutor(1) as fresh:
            rows.append(fresh.submit(measure, *case).result())
    started = time.perf_counter()
    theory.urn_correlation(200_000, gamma=1)
    text = (
        f"# Cost against length\n\nWritten by `make bench` on {machine()}.\n\n"
        "Simulated series, each in a fresh process; the mean of 500 gradients. The draws take a "
        "further 8 bytes for each draw, period and vector that the model outputs.\n\n"
        f"{markdown(rows)}\nThe urn's correlation function to t = 200,000 takes "
        f"{time.perf_counter() - started:.2f} s.\n"
    )
    (Path(__file__).parent / "scaling.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
