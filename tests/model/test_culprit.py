import pickle

import pytest

import workbench as wb


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("phi = 1.8", "phi = 0.8", r"indeterminate.*of equation 3 \(line 9\): with phi = 1.2 instead of 0.8"),
        ("phi = 1.8; rho_r = 0.6; rho_g = 0.8", "phi = 0.5; rho_r = 0.6; rho_g = 0.999", r"of equation 3 \(line 9\):"),
        ("u = rho_u*u(-1)", "u(+1) = rho_u*u", r"modulus 0.5\..*of equation 5 \(line 11\):.* u\(-1\), not u\(\+1\)"),
        ("rho_g = 0.8", "rho_g = 1.05", r"explosive.*loads on g\..*equation 4 \(line 10\): with rho_g = 0.9545"),
        ("u = rho_u*u(-1)", "u(+1) = 0", r"indeterminate.*too late.*equation 5"),
        ("u = rho_u*u(-1)", "u(-1) = 0", r"explosive.*too early.*equation 5"),
    ],
)
def test_the_broken_equation_is_named(model_text, old, new, message):
    with pytest.raises(wb.InvalidPointError, match="(?s)" + message) as caught:
        wb.parse_model(model_text("nk").replace(old, new)).solve()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
