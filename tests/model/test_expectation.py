from pathlib import Path

import pandas as pd
import pytest

import workbench as wb

REFERENCE = Path(__file__).parents[1] / "reference" / "expectation"


@pytest.mark.parametrize(("name", "source"), [("nonlinear", REFERENCE / "nonlinear.mod"), ("meier-muller",) * 2])
def test_past_expectations_give_dynares_responses(name, source):
    dynare = pd.read_csv(REFERENCE / f"{name}.csv", index_col="period")
    responses = wb.StateSpace.from_solution(wb.load_model(source).solve()).impulse_responses(len(dynare))
    ours = pd.concat([frame.add_suffix(f"_{shock}") for shock, frame in responses.items()], axis=1)
    assert ours[dynare.columns].to_numpy() == pytest.approx(dynare.to_numpy(), abs=1e-10)
