from dataclasses import replace

import numpy as np
import pytest

from tests.statespace.test_statespace import random_system
from workbench.statespace.root_kernel import root_filter
from workbench.statespace.smoother import _pulls, _weights


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("given_start", [False, True])
def test_the_square_root_form_leaves_what_the_covariance_form_does(seed, given_start, monkeypatch):
    system, data = random_system(seed)
    system = replace(system, initial_covariance=10 * np.eye(len(system.transition))) if given_start else system
    expected = system.filter(data)

    def square_root_form(plan, periods, keep):
        return root_filter(plan, *plan.work[:5], periods)

    monkeypatch.setattr("workbench.statespace.filtering.kalman_filter", square_root_form)
    found = system.filter(data)
    np.testing.assert_allclose(found.contributions, expected.contributions, atol=1e-8)
    for mine, other in zip(*([_pulls(f, f._scaled_errors), _weights(f)] for f in (found, expected)), strict=True):
        np.testing.assert_allclose(mine, other, atol=1e-7)
    np.testing.assert_allclose(found.variables, expected.variables, atol=1e-8)
