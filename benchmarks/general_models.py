"""Models that the inversion filter does not cover: 6 observables with measurement errors, and 8 shocks."""

from dataclasses import replace

import numpy as np

import workbench as wb

PERIODS = 200
GAPS = ("few", "late", "many")


def ring(states, error=0.5, unit_root=False):
    """New Keynesian economies in a ring, with 4 states each. The first two are observed; 8 shocks drive them all."""
    count = states // 4
    lines = ["parameters kappa phi rho; kappa = 0.2; phi = 1.8; rho = 0.8;", "varexo e0 e1 e2 e3 e4 e5 e6 e7;"]
    lines += [f"var y{i} p{i} r{i} g{i} u{i};" for i in range(count)]
    for i in range(count):
        demand, cost, policy = (f"e{(3 * i + n) % 8}" for n in range(3))
        lines.append(f"""model(linear);
            y{i} = 0.6*y{i}(+1) + 0.3*y{i}(-1) + 0.05*y{(i + 1) % count} - r{i} + p{i}(+1) + g{i};
            p{i} = 0.99*p{i}(+1) + kappa*y{i} + u{i};  r{i} = 0.6*r{i}(-1) + 0.4*phi*p{i} + {policy};
            g{i} = {1 if unit_root and i == 0 else "rho"}*g{i}(-1) + {demand};
            u{i} = {0.3 + 0.6 * i / count}*u{i}(-1) + {cost}; end;""")
    return _finished(lines, "y0 p0 r0 y1 p1 r1", "kappa; phi; rho;", error, unit_root)


def dense(states, error=0.5, unit_root=False):
    """A random VAR with roots up to 0.95. It has no zeros to exploit, and leaves the baseline's QZ little to do."""
    random = np.random.default_rng(states)
    matrix, impact = random.standard_normal((states, states)), random.standard_normal((states, 8))
    if unit_root:
        matrix[0] = 0
    matrix /= np.abs(np.linalg.eigvals(matrix)).max()
    lines = [f"var {' '.join(f'x{i}' for i in range(states))}; varexo e0 e1 e2 e3 e4 e5 e6 e7;"]
    lines += ["parameters rho; rho = 0.9; model(linear);"]
    for i in range(states):
        lagged = " + ".join(f"{entry:.4f}*x{j}(-1)" for j, entry in enumerate(matrix[i]))
        shocks = " + ".join(f"{entry:.3f}*e{j}" for j, entry in enumerate(impact[i]))
        own = "x0(-1)" if unit_root and i == 0 else f"{'rho' if i < 4 else 0.95}*({lagged})"
        lines.append(f"x{i} = {own} + {shocks};")
    return _finished([*lines, "end;"], "x0 x1 x2 x3 x4 x5", "rho;", error, unit_root)


def _finished(lines, observed, estimated, error, unit_root):
    sds = [f"var e{n} = 1;" for n in range(8)] + [f"var {name}; stderr {error};" for name in observed.split()]
    lines += [f"shocks; {' '.join(sds)} end; varobs {observed};"]
    lines += [f"estimated_params; {estimated} stderr e0; stderr {observed.split()[0]}; end;"]
    return wb.parse_model("\n".join([*lines, "estimation(diffuse_filter);" * unit_root]))


def likelihood_of(model, gaps=None, periods=PERIODS):
    """`gaps`: 6 scattered values; a series that starts 40 periods late, and a ragged edge; or a random 5% of all."""
    data = replace(wb.StateSpace.from_solution(model.solve()), diffuse=True).simulate(periods).observables
    missing, random = np.zeros(data.shape, dtype=bool), np.random.default_rng(1)
    if gaps == "few":
        missing.flat[random.choice(missing.size, 6, replace=False)] = True
    elif gaps == "late":
        missing[:40, 0] = missing[-1, 3:] = True
    elif gaps == "many":
        missing = random.random(data.shape) < 0.05
    return wb.Likelihood(model, data.mask(missing))
