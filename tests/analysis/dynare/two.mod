// Two paths with gaps, not in the order of var: e_d goes with y, and e_r with r.
@#include "nk.inc"
stoch_simul(order=1, irf=0, noprint);

conditional_forecast_paths;
  var r; periods 1:2 5; values 1.5 0.9;
  var y; periods 2 3 6; values 2.4 1.8 2.2;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_d, e_r), periods=8, replic=4000, conf_sig=0.9);
