// With parameter_set=calibration, Dynare starts from the steady state although there are data.
@#include "nk.inc"
varobs dy r;
estimated_params; rho_d, beta_pdf, 0.8, 0.1; end;
estimation(datafile=data, mode_compute=0, mh_replic=0, cova_compute=0, plot_priors=0, nograph);

conditional_forecast_paths;
  var r; periods 1:2 3; values 1.5 1.1;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_r), periods=8, replic=4000, conf_sig=0.9);
