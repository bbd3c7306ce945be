"""Store Dynare's impulse responses for two models that use EXPECTATION. Made with Dynare 5.3.

From the project's root: python tests/reference/expectation/make.py
"""

import runpy
from pathlib import Path

import pandas as pd

import workbench as wb

HERE = Path(__file__).parent
PERIODS = 16
dynare = runpy.run_path(str(HERE.parents[2] / "benchmarks" / "dynare.py"))

for name, source in {"nonlinear": HERE / "nonlinear.mod", "meier-muller": "meier-muller"}.items():
    model = wb.load_model(source)
    # Dynare cannot call the Python steady-state function, so it is given what that returns.
    computed = "".join(f"{key} = {value!r};\n" for key, value in model.steady.call_function(model.parameters()).items())
    text = model.file.text.replace("\nmodel", f"\n{computed}model") + (
        f"""
stoch_simul(order=1, irf={PERIODS}, irf_plot_threshold=0, nograph, noprint, nomoments);
verbatim;
for name = fieldnames(oo_.irfs)'
  for t = 1:{PERIODS}
    fprintf('\\nRESULT %s:%d %.14g\\n', name{{1}}, t - 1, oo_.irfs.(name{{1}})(t));
  end
end
end;
"""
    )
    printed = dynare["run"](text)
    columns = [f"{variable}_{shock}" for shock in model.shocks for variable in model.variables]
    responses = pd.DataFrame({column: [printed[f"{column}:{t}"] for t in range(PERIODS)] for column in columns})
    responses.to_csv(HERE / f"{name}.csv", index_label="period")
