"""Store Dynare's log prior of each parameter of shapes.mod at its start value."""

import json
import sys
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[2] / "benchmarks"))
import dynare  # noqa: E402

SCRIPT = """
estimation(datafile=observed, mode_compute=0, cova_compute=0, mh_replic=0, nograph, plot_priors=0);
verbatim;
theta = set_prior(estim_params_, M_, options_); b = bayestopt_;
for i = 1:numel(theta)
  clear priordens;
  fprintf('\\nRESULT %s %.15g\\n', b.name{i}, priordens(theta(i), b.pshape(i), b.p6(i), b.p7(i), b.p3(i), b.p4(i), 1));
end
end;
"""

values = dynare.run((HERE / "shapes.mod").read_text() + SCRIPT, pd.DataFrame({"x": [0.01, -0.02, 0.03, 0.0]}))
(HERE / "dynare.json").write_text(json.dumps(values, indent=2) + "\n")
