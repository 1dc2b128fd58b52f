"""stanli compiles a bundled program without the code that its data switch off, and replays it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import close, slow

from creditstan.api.loading import read_and_bind
from creditstan.infer.engines.choice import get_engine
from creditstan.infer.engines.density import Density
from creditstan.infer.engines.stanli_engine import BeyondStanli, build_model
from creditstan.model.contract import PATH_GIVEN, Asked

FILTERING = {PATH_GIVEN: 1, "lattice_reach": 5, "lattice_nodes": 20, "lattice_is_shared": 1}


@pytest.mark.parametrize(
    "model", ["static_vasicek", slow("ou_vasicek"), slow("ou_two_scale"), slow("ou_davis_lo")]
)
@pytest.mark.parametrize("switches", [{}, {"want_log_lik": 1, PATH_GIVEN: 1}, FILTERING], ids=len)
def test_it_gives_what_the_whole_program_gives(annual, model, switches):
    (bound,), _ = read_and_bind(annual[:6], model, {"engine": "stanli"})
    task = replace(bound, asked=Asked(frozenset(), 3, 2)).task()
    task = replace(task, data=task.data | switches | {"lattice_side_nodes": 5})
    if model in ("static_vasicek", "ou_davis_lo"):
        task.data["lattice_side_nodes"] = 0
    pruned, whole = Density(task), Density(replace(task, source=task.source + "// not bundled"))
    points = np.random.default_rng(1).normal(0, 0.3, (3, whole.size))
    close(pruned.at(points), whole.at(points), rtol=1e-10)
    ours, theirs = (own.outputs(points).variables for own in (pruned, whole))
    assert ours.keys() == theirs.keys() and np.isfinite(ours["defaults_futures"]).all()
    for name in theirs:
        close(ours[name], theirs[name], 1e-10, 1e-10)


@pytest.mark.parametrize("block", ["transformed parameters", "generated quantities"])
def test_a_rejected_point_leaves_only_its_own_row_unknown(block):
    source = f"parameters {{ real a; }} {block} {{ real<lower=0> b = 2 * a; }}"
    found = get_engine("stanli").load(source, {}, 1).outputs(np.array([[[1.0], [-1.0], [3.0]]]))
    close(found["b"], [[2, np.nan, 6]])


def test_outputs_that_stanli_would_leave_out_are_refused():
    outputs = "real b; { int n = to_int(sum(x)); vector[n] v = rep_vector(a, n); b = sum(v); }"
    source = (
        f"data {{ vector[1] x; }} parameters {{ real a; }} generated quantities {{ {outputs} }}"
    )
    with pytest.raises(BeyondStanli, match="to_int; it can be sampled on CmdStan"):
        build_model(source, {"x": [2.0]}, 1)
