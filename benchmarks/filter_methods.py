"""Every compiled filter against the readable ones, over seeded models, options and patterns of gaps."""

import warnings
from dataclasses import replace

import numpy as np

import workbench as wb
from benchmarks.generated import generate
from workbench.core.tables import Table
from workbench.statespace.block_plan import block_plan
from workbench.statespace.increment_kernel import increment_steps

# Each adds variables that the core may load on; the level of "hidden" is never observed.
UNIT_ROOTS = {
    "walk": {"w": "w(-1) + b*u0"},
    "twice": {"g": "g(-1) + 0.1*u1", "v": "v(-1) + a*g(-1) + u0"},
    "season": {"q": "-q(-1) + u1"},
    "cycle": {"c": "cos(b)*c(-1) + sin(b)*d(-1) + u0", "d": "cos(b)*d(-1) - sin(b)*c(-1) + u1"},
    "hidden": {"hidden": "hidden(-1) + b*x0"},
}


def entangled(random, diffuse):
    """A dense model in which the parameters move every matrix, and the unit roots' directions too."""
    count, observed, shocks = (int(random.integers(1, most)) for most in (26, 9, 8))
    equations, observed = {}, min(observed, count)
    for kind in random.choice(list(UNIT_ROOTS), int(random.integers(1, 4)) if diffuse else 0, replace=False):
        equations |= UNIT_ROOTS[kind]
    loaded = [name for name in equations if name != "hidden"]
    matrix = random.standard_normal((count, count))
    matrix *= random.choice([0.3, 0.9, 0.995]) / np.abs(np.linalg.eigvals(matrix)).max()
    for i in range(count):
        terms = [f"{entry / 0.8:.4f}*a*x{j}(-1)" for j, entry in enumerate(matrix[i])]
        terms += [f"{random.normal():.2f}*{'b*' * (j == 0)}e{j}" for j in range(shocks)]
        equations[f"x{i}"] = " + ".join([*terms, *(f"{random.normal():.2f}*b*{name}" for name in loaded)])
    equations |= {f"y{i}": f"x{i} + 0.4*b*y{i}(+1)*{i % 2} + mu*{1 - i % 2}" for i in range(observed)}
    noisy = [f"y{i}" for i in range(observed) if i >= shocks - 1 or random.random() < 0.3]
    noisy = noisy if shocks != observed or random.random() < 0.5 else []
    exogenous = [f"e{j}" for j in range(shocks)] + ["u0", "u1"] * diffuse
    return f"""var {" ".join(equations)}; varexo {" ".join(exogenous)}; parameters a b mu; a = 0.8; b = 0.7; mu = 1.5;
        model(linear); {" ".join(f"{name} = {right};" for name, right in equations.items())} end;
        steady_state_model; {" ".join(f"y{i} = mu;" for i in range(0, observed, 2))} end;
        shocks; {" ".join(f"var {name} = {random.uniform(0.1, 2):.2f};" for name in exogenous + noisy)} end;
        varobs {" ".join(f"y{i}" for i in range(observed))}; observation_trends; y0 (0.01*mu); end;
        estimated_params; a; b; mu; stderr e0; {"".join(f"stderr {name};" for name in noisy[:1])} end;"""


def varied(seed):
    """A likelihood with a start, a presample, gaps, shock sizes and trends that the seed decides."""
    random = np.random.default_rng([13, seed])
    start, periods = int(random.choice([1, 1, 1, 2, 3, 3])), int(random.choice([7, 40, 150]))
    if seed % 2:
        text, first_shock = entangled(random, start == 3), "e0"
    else:
        text, first_shock = generate(seed, unit_roots=start == 3, spread=random.choice([0, 2])).text, "e1"
    options = f"lik_init={start}, presample={random.choice([0, 0, 1, 5])}"
    if random.random() < 0.2:
        text += f"heteroskedastic_shocks; var {first_shock}; periods 3 5:6; scales 4 0.5; end;"
        options += ", heteroskedastic_filter"
    model = wb.parse_model(f"{text} estimation({options});")
    data = replace(wb.StateSpace.from_solution(model.solve()), diffuse=True).simulate(periods, seed).observables
    gaps, times = np.zeros(data.shape, dtype=bool), np.arange(periods)
    pattern = random.choice(["none", "none", "few", "many", "late", "annual"]) if periods > 7 else "none"
    if pattern in ("few", "many"):
        gaps.flat[random.choice(gaps.size, 3 if pattern == "few" else gaps.size // 5, replace=False)] = True
    gaps[:, 0] |= {"late": times < periods // 3, "annual": times % 4 != 3}.get(pattern, False)
    trend = str(random.choice(["linear", "walk", "smooth"])) if start == 1 and random.random() < 0.2 else None
    return wb.Likelihood(model, data.mask(gaps), trend=trend)


def with_block_length(likelihood, length):
    """A copy that only has the block filter, with blocks of this length, and its fallbacks."""
    return _planned(likelihood, length=length, increments=False)


def with_increments(likelihood):
    """A copy that has Chandrasekhar's recursions wherever they apply, and not only where they pay."""
    return _planned(likelihood, increments=True)


def _planned(likelihood, **choices):
    other = likelihood.with_data(likelihood.data)
    solver, plan, methods, sample = other._plans.fast._plans
    blocks = block_plan(plan, methods.blocks.directions, **choices)
    methods = methods._replace(blocks=blocks, steps=increment_steps(plan, blocks))
    other._plans.fast._plans = solver, plan, methods, sample._replace(invertible=False)
    return other


def method_at(likelihood, theta):
    """The filter that gives the value there, told by the last of their arrays that the call writes in."""
    _, plan, methods, _ = likelihood._plans.fast._plans
    traces = {
        "square root": plan.roots,
        "covariance": plan.history,
        "diffuse blocks" if methods.blocks.directions else "blocks": methods.blocks.joints,
        "increments": methods.steps,
        "inversion": methods.inversion.sums,
    }
    for array in traces.values():
        array[:] = 0
    value = likelihood._plans.fast.value(theta)
    return "readable" if np.isnan(value) else next((name for name, array in traces.items() if array.any()), "invalid")


def readable_at(likelihood, theta):
    """QZ with the ordinary filter: the value, and its slopes in relative steps by the five-point rule."""

    def readable(point):
        return likelihood.contributions(point).sum()

    steps, weights = np.diag(2e-5 * theta), {-2: 1, -1: -8, 1: 8, 2: -1}
    slopes = [sum(weight * readable(theta + n * step) for n, weight in weights.items()) for step in steps]
    return readable(theta), np.array(slopes) / 24e-5


def gaps_at(likelihood, theta, readable=None):
    """The value's gap for each observation, and the slopes' as a share of the largest."""
    (value, gradient), (expected, slopes) = (
        likelihood.value_and_gradient(theta),
        readable or readable_at(likelihood, theta),
    )
    value_gap = max(abs(value - expected), abs(likelihood(theta) - expected)) / likelihood.data.count().sum()
    return value_gap, np.abs(gradient * theta - slopes).max() / max(np.abs(slopes).max(), 1)


def compare(_, seed):
    """For the plan's own choice, blocks of some length, and increments: the method, and its two gaps."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.WorkbenchWarning)
        likelihood = varied(seed)
        theta = likelihood.start * np.random.default_rng(seed).uniform(0.9, 1, len(likelihood.names))
        if likelihood(theta) == -np.inf:
            return [("invalid", float(likelihood._readable_value(theta) > -np.inf), 0.0)]
        plans = likelihood, with_block_length(likelihood, 2 ** (seed // 2 % 4)), with_increments(likelihood)
        expected = readable_at(likelihood, theta)
        return [(method_at(one, theta), *gaps_at(one, theta, expected)) for one in plans]


def table(count, workers):
    found = [
        (seed, *row) for seed, rows in enumerate(workers.map(compare, None, range(count), "Models")) for row in rows
    ]
    rows = []
    for method in sorted({row[1] for row in found}):
        seeds, _, values, gradients = map(np.array, zip(*(row for row in found if row[1] == method), strict=True))
        worst = f"{seeds[values.argmax()]}, {seeds[gradients.argmax()]}"
        rows.append([method, len(seeds), np.median(values), values.max(), np.median(gradients), gradients.max(), worst])
    columns = ("method", "cases", "value: median gap", "largest", "gradient: median gap", "largest", "their seeds")
    return Table(f"{count} generated models", columns, rows, number_format=".0e", formats={"cases": "d"})
