"""Posteriors with many modes: y = s e cannot tell the sign of s, so each such series doubles their number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.inference.bayes import checkpoint, modes
from workbench.inference.bayes.target import target_under

PRIOR_MEAN = 0.2  # makes the modes unequal


def mirrored(count):
    def each(text):
        return " ".join(text.replace("#", str(number)) for number in range(count))

    model = wb.parse_model(
        f"var {each('y#')}; varexo {each('e#')}; parameters {each('s#')}; model(linear); {each('y# = s#*e#;')} end;"
        f"shocks; {each('var e#; stderr 1;')} end; varobs {each('y#')};"
        f"estimated_params; {each(f's#, 1, -5, 5, normal_pdf, {PRIOR_MEAN}, 1;')} end;"
    )
    data = np.random.default_rng(0).standard_normal((100, count))
    return wb.Likelihood(model, pd.DataFrame(data, columns=each("y#").split()))


@pytest.mark.parametrize("count", [4, 6])
def test_every_mode_gets_its_weight(count):
    likelihood, grid = mirrored(count), np.linspace(-5, 5, 4000)
    logs = stats.norm.logpdf(likelihood.data.to_numpy()[..., None], 0, abs(grid)).sum(axis=0)
    logs += stats.norm.logpdf(grid, PRIOR_MEAN)
    posterior = wb.sample(likelihood, ess=1000, jobs=1)
    assert posterior.converged
    assert len(np.unique(np.sign(posterior.draws), axis=0)) == len(posterior.to_dict()["modes"]) == 2**count
    found = posterior.statistics
    assert (abs(found["mean"] - special.softmax(logs, axis=1) @ grid) < 4 * found.mcse).all()
    exact = special.logsumexp(logs, axis=1, b=grid[1] - grid[0]).sum()
    assert posterior.log_marginal.bridge == pytest.approx(exact, abs=0.05)
    assert f"The other {2**count - 8} modes" in posterior.summary() and "Compare two seeds" in posterior.summary()


def test_hops_find_every_mirror_image_and_stop_at_an_edge(monkeypatch):
    """phi's peak is on the edge of determinacy, where each climb stops at another height."""
    text = (
        mirrored(5)
        .model.file.text.replace("var y0", "var z y0")
        .replace("varexo", "varexo u")
        .replace("varobs", "varobs z")
    )
    text = text.replace("model(linear);", "parameters phi; model(linear); z = phi*z(+1) + (1 + phi)*u;")
    model = wb.parse_model(
        text.replace("shocks;", "shocks; var u = 1;") + "estimated_params; phi, normal_pdf, 0.5, 0.3; end;"
    )
    data = mirrored(5).data.assign(z=3 * np.random.default_rng(1).standard_normal(100))
    starts, climb = [], modes._climb
    monkeypatch.setattr(modes, "_climb", lambda shared, start: starts.append(start) or climb(shared, start))
    census = modes.find_modes(target_under(wb.Likelihood(model, data), None), None, 0, SERIAL)
    assert len({tuple(np.sign(census.target.coordinates.theta(m.point)[0])) for m in census.modes}) == 32
    assert any(parents for _, parents in starts) and len(starts) < 1200


@pytest.mark.parametrize("starts", [0, 8])
def test_a_search_too_short_for_the_modes_has_not_converged(starts):
    with pytest.warns(wb.WorkbenchWarning, match="NOT CONVERGED.*modes are probably missing.*more starts"):
        assert not wb.sample(mirrored(5), ess=400, starts=starts, jobs=1).converged


def test_modes_that_were_dropped_are_not_forgotten_on_resuming(tmp_path, monkeypatch):
    """As in a checkpoint of the first release, which kept eight modes and no record of the rest."""
    likelihood, save = mirrored(4), checkpoint.save
    options = {"ess": 400, "starts": 100, "jobs": 1, "checkpoint": tmp_path / "c.npz"}
    with monkeypatch.context() as patch:
        patch.setattr(modes, "MOST_MODES", 8)
        patch.setattr(checkpoint, "save", lambda path, inputs, state: save(path, inputs, replace(state, missed=None)))
        with pytest.warns(wb.WorkbenchWarning, match="modes are probably missing"):
            first = wb.sample(likelihood, **options)
    with pytest.warns(wb.WorkbenchWarning, match="modes are probably missing"):
        resumed = wb.sample(likelihood, **options)
    assert resumed.draws.equals(first.draws)
    assert not resumed.converged
