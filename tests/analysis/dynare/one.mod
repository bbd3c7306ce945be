// One path, from the steady state.
@#include "nk.inc"
stoch_simul(order=1, irf=0, noprint);

conditional_forecast_paths;
  var r; periods 1:2 3; values 1.5 1.1;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_r), periods=8, replic=4000, conf_sig=0.9);
