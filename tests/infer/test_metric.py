"""The scales that the sampler starts from."""

import numpy as np
from helpers import close

from creditstan.infer.engines.metric import starting_metric


def test_a_gaussians_variances_are_found_and_none_exceeds_stans_own():
    variances = np.array([1e-5, 0.01, 0.5, 1, 400])
    found = starting_metric(lambda x: (0.0, (3 - x) / variances), len(variances))
    close(found, [1e-5, 0.01, 0.5, 1, 1], rtol=1e-5)


def test_a_flat_undefined_or_failing_density_keeps_stans_own():
    def failing(x):
        raise RuntimeError

    close(starting_metric(lambda x: (0.0, np.array([0, np.nan, np.inf])), 3), 1)
    close(starting_metric(failing, 2), 1)
