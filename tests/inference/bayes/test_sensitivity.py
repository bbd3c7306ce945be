import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.inference.bayes.sensitivity import identification_strength

Y = np.random.default_rng(3).normal(0.4, 1, 25)


def likelihood(equation, estimated, y=Y):
    text = f"""var y; varexo e; parameters a b c; a = 0.5; b = 0.5; c = 0.5; model(linear); y = {equation}; end;
    shocks; var e; stderr 1; end; varobs y; estimated_params; {estimated} end;"""
    return wb.Likelihood(wb.parse_model(text), pd.DataFrame({"y": y}))


def distance(prior_precision, data_precision, scaled):
    """Kallioinen and others' derivative of the cumulative Jensen-Shannon distance, for a normal posterior."""

    def posterior(power):
        prior, data = prior_precision * power ** (scaled == "prior"), data_precision * power ** (scaled != "prior")
        return stats.norm(data * Y.mean() / (prior + data), (prior + data) ** -0.5)

    def between(p, q):
        return np.sqrt((p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))).sum() / (p + q).sum())

    # The distance depends a little on the range of the draws.
    grid = np.linspace(*posterior(1).ppf([2e-4, 1 - 2e-4]), 2001)
    sides = [between(getattr(posterior(1), f)(grid), getattr(posterior(1.01), f)(grid)) for f in ("cdf", "sf")]
    return max(sides) / np.log2(1.01)


@pytest.mark.parametrize(("sd", "reading"), [(3, "data"), (0.2, "both"), (0.01, "priors")])
def test_power_scaling_follows_the_normal_posterior(sd, reading):
    posterior = wb.sample(likelihood("a + e", f"a, normal_pdf, 0, {sd};"), starts=1, jobs=1)
    found = posterior.sensitivity(jobs=1)
    for part in ("prior", "likelihood"):
        assert found.statistics.at["a", part] == pytest.approx(distance(sd**-2, len(Y), part), rel=0.2)
    assert found.reading["a"] == reading
    assert found.statistics.at["a", "strength"] == pytest.approx(sd * len(Y) ** 0.5, rel=0.08, abs=1e-3)
    assert posterior.to_dict()["log_marginal_dynare"]["bridge"] == pytest.approx(posterior.log_marginal.bridge)


def test_strength_is_from_the_information_of_an_autoregression():
    periods = 200
    found = likelihood("a*y(-1) + b + e", "a; b; stderr e;", np.zeros(periods))
    # The regressors y(-1) and 1 have the second moments [[1 + 4/3, 1], [1, 1]].
    information = periods * np.array([[7 / 3, 1, 0], [1, 1, 0], [0, 0, 2]])
    strength, alone = identification_strength(found, found.start, [1, 2, 3], 0, SERIAL)
    assert strength == pytest.approx([1, 2, 3] / np.sqrt(np.diag(np.linalg.inv(information))), rel=0.08)
    assert alone == pytest.approx([1, 2, 3] * np.sqrt(np.diag(information)), rel=0.08)


def test_parameters_that_stand_in_for_each_other_have_no_strength():
    found = likelihood("a*b + e", "a; b; c; stderr e;")
    strength, alone = identification_strength(found, found.start, np.ones(4), 0, SERIAL)
    assert (strength > 0).tolist() == [False, False, False, True]
    assert (alone > 0).tolist() == [True, True, False, True]
