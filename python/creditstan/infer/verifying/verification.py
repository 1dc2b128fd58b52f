"""All the checks of one program, remembered by its source, and what follows from them."""

import hashlib
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial

import numpy as np

from creditstan.document import to_json
from creditstan.errors import FitError, InputError
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.execution.pool import isolated
from creditstan.infer.execution.progress import Progress
from creditstan.infer.execution.sampling import code_hash
from creditstan.infer.execution.store import DamagedEntry, Store
from creditstan.infer.verifying import counts, rates, shortcuts, target
from creditstan.infer.verifying.continuation import check_continuation
from creditstan.infer.verifying.filtering import check_filter
from creditstan.infer.verifying.long_run import check_long_run
from creditstan.infer.verifying.moves import check_moves
from creditstan.infer.verifying.trial import Check, Trial, trial_tasks
from creditstan.model.binding import Model
from creditstan.model.contract import LONG_RUN_OUTPUTS, MOVES, is_of_rates, simulated_names
from creditstan.model.defaults import model_list
from creditstan.model.soundness import Soundness, Use
from creditstan.model.task import Task

_UNCHECKED = "Nor could its other outputs be checked, so what follows from `pd` may be wrong."
# It assumes the same law of the path as the other shortcuts, so it falls with any of them.
_FUTURES = "defaults_futures"
_BY_SEGMENT = "log_lik_ahead_by_segment"
# If a check fails: what is then refused, which outputs are ignored, and how that is told.
CHECKS: dict[str, tuple[tuple[Use, ...], tuple[str, ...], str]] = {
    "runs": ((), (), "So the program is not verified."),
    "held_out": ((Use.HOLDING_OUT,), (), f"It cannot be scored or forecast. {_UNCHECKED}"),
    "log_lik": ((Use.SCORES,), (), f"It cannot be scored. {_UNCHECKED}"),
    "weight": ((Use.SCORES, Use.PD), (), "It cannot be scored and cannot forecast."),
    "pd": ((Use.PD,), (), "It cannot forecast or be coarse-grained."),
    "pair_covariance": ((), ("pair_covariance",), "It is ignored."),
    "defaults_rep": ((Use.FUTURES,), (), "It cannot forecast."),
    "moves": ((Use.FUTURES,), (), "It cannot forecast."),
    "rate_rep": ((Use.FUTURES,), (), "It cannot forecast."),
    "fractional_weight": ((Use.TEMPERING,), (), "So there is no wbic and no log_evidence."),
    "lprior": ((), ("lprior",), "It is ignored, and each scale is refitted."),
    "log_lik_loo": ((), ("log_lik_loo", _FUTURES), "It is ignored, and each period is refitted."),
    "log_lik_ahead": (
        (),
        ("log_lik_ahead", _FUTURES),
        "It is ignored, and each period is refitted.",
    ),
    _BY_SEGMENT: ((), (_BY_SEGMENT,), "It is ignored, so no segment's gain is shown."),
    "defaults_futures": ((), (_FUTURES,), "It is ignored, and each draw gives one future."),
    "rate_futures": ((), (_FUTURES,), "It is ignored, and each draw gives one future."),
    "stationary": (
        (),
        (*LONG_RUN_OUTPUTS, "migration_long_run", _FUTURES),
        "So the fitted process's long run is left out.",
    ),
}


@dataclass
class Verification:
    """`checks` lacks those that an earlier failure made meaningless."""

    checks: dict[str, Check] = field(default_factory=dict)
    uses_scale: bool = True
    dependent: bool = False
    long_run_has_dependence: bool = False
    continues: bool = False
    filter_fault: str = "it has not passed `verify`"

    def soundness(self, file: str) -> Soundness:
        failed = {name: check.detail for name, check in self.checks.items() if not check.passed}
        ignored = {output for name in failed for output in CHECKS[name][1]}
        if _FUTURES in ignored and "rate_futures" in self.checks:
            ignored.add("rate_futures")
        return Soundness(
            {
                use: f"{file}: {failed[name]}"
                for name in reversed(failed)
                for use in CHECKS[name][0]
            },
            frozenset(ignored),
            tuple(f"{file}: {detail} {CHECKS[name][2]}" for name, detail in failed.items()),
            self.uses_scale,
            self.dependent,
            self.dependent and not self.long_run_has_dependence,
            self.continues,
            self.filter_fault,
        )


def run_checks(task: Task) -> Verification:
    return isolated(task.name, partial(_checked, task))


def _checked(task: Task) -> Verification:
    found = Verification()
    try:
        with np.errstate(all="ignore"):
            _fill(found, Trial(task))
    except (FitError, InputError, RuntimeError, ValueError) as error:
        for name in ("lprior", "log_lik_loo", "log_lik_ahead") if found.checks else ():
            found.checks.setdefault(name, Check(False, f"`{name}` could not be checked."))
        found.checks["runs"] = Check(False, f"It fails on the trial history ({error}).")
    return found


def _fill(found: Verification, trial: Trial) -> None:
    checks = found.checks
    checks["runs"] = Check(True, "It samples the trial history, and its outputs have their shapes.")
    found.uses_scale = target.uses_scale(trial)
    checks["held_out"] = target.check_unseen(trial)
    checks["lprior"] = target.check_lprior(trial, found.uses_scale)
    if not checks["held_out"].passed:
        return
    law = rates.RateLaw(trial) if is_of_rates(trial.task.data) else counts.CountLaw(trial)
    checks["log_lik"] = law.check_probability()
    if not checks["log_lik"].passed:
        return
    checks["weight"] = target.check_weighed(trial, "pd" in trial.variables and law.is_given_pd)
    if not checks["weight"].passed:
        return
    checks["fractional_weight"] = target.check_tempered(trial)
    if trial.task.settings.method == "filter":
        found.filter_fault, checks["filter"] = check_filter(trial)
    checks["log_lik_loo"] = shortcuts.check_loo(trial)
    checks["log_lik_ahead"] = shortcuts.check_ahead(trial)
    if trial.task.segments:
        checks[_BY_SEGMENT] = shortcuts.check_ahead_by_segment(trial)
    if "pd" not in trial.variables:
        return
    checks["pd"] = law.check_pd()
    if not checks["pd"].passed:
        return
    if isinstance(law, rates.RateLaw):
        checks["rate_rep"] = law.check_simulated()
    else:
        found.dependent = not law.has_covariance(stated=False)
        checks["pair_covariance"] = covariance = counts.check_covariance(law, trial)
        checks["defaults_rep"] = counts.check_replicates(law, trial, covariance.passed)
    if MOVES in trial.task.data:
        checks["moves"] = check_moves(trial, found.dependent)
    one, many = simulated_names(trial.task.data)
    if checks[one].passed:
        checks[many] = shortcuts.check_futures(trial)
    checks["stationary"], found.long_run_has_dependence = check_long_run(trial)
    if all(check.passed for check in checks.values()):
        found.continues, checks["unsampled"] = check_continuation(trial)


def verify_model(model: Model, run: Callable[[Task], Verification], seed: int = 1) -> Verification:
    """By the first form of the trial on which the program runs."""
    if "weight" not in model.program.data:
        return Verification(
            {"runs": Check(False, "It declares no `weight`, which the checks need.")}
        )
    found = Verification({"runs": Check(False, "It cannot be given the trial history.")})
    with suppress(InputError):
        for task in trial_tasks(model, seed):
            if (found := run(task)).checks["runs"].passed:
                return found
    with suppress(FitError, InputError):  # the fit itself will then fail, and say why
        if "defaults" in model.program.data and model.panel.informative.sum() > 1:
            found.checks["held_out"] = isolated(
                model.name, partial(target.check_unseen_by_sampling, model)
            )
    return found


def verified(model: Model, announce: bool = False) -> Model:
    """The model, with what its program may be trusted for. Each version is tried once."""
    program = model.program
    if program.is_bundled:
        lacking = program.name in model_list("long_run_lacks_dependence")
        soundness = replace(program.soundness, correlation_lacks_dependence=lacking, continues=True)
        return replace(model, program=replace(program, soundness=soundness))
    found = verify_model(model, partial(_remembered, program.path.name, announce))
    failed = [name for name, check in found.checks.items() if not check.passed]
    if announce and failed:  # the warnings come last, and a faulty program can sample for long
        print(f"{program.path.name} fails `verify` at {', '.join(failed)}.", file=sys.stderr)
    return replace(model, program=replace(program, soundness=found.soundness(program.path.name)))


def _remembered(file: str, announce: bool, task: Task) -> Verification:
    engine = get_engine(task.settings.engine).version()
    parts = task.source, task.data, task.settings.method, engine, code_hash()
    key = hashlib.sha256(repr(parts).encode()).hexdigest()
    store = Store("verified")
    with suppress(DamagedEntry):
        if entry := store.get(key):
            stored = json.loads(entry["json"].item())
            checks = {name: Check(*check) for name, check in stored.pop("checks").items()}
            return Verification(checks, **stored)
    with Progress(f"Verifying {file}", announce):
        found = run_checks(task)
    with suppress(InputError):
        store.put(key, {"json": np.array(to_json(asdict(found)).encode())})
    return found
