// As two.mod, with correlated shocks.
@#include "nk.inc"
shocks; corr e_d, e_u = 0.6; corr e_d, e_r = 0.3; corr e_u, e_r = -0.2; end;
stoch_simul(order=1, irf=0, noprint);

conditional_forecast_paths;
  var r; periods 1:2 5; values 1.5 0.9;
  var y; periods 2 3 6; values 2.4 1.8 2.2;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_d, e_r), periods=8, replic=4000, conf_sig=0.9);
