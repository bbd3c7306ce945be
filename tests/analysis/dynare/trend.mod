// The path of y includes its trend, which counts the data file's rows whatever first_obs is.
@#include "nk.inc"
varobs y r;
observation_trends; y (gamma); end;
estimated_params; rho_d, beta_pdf, 0.8, 0.1; end;
estimation(datafile=data, first_obs=3, mode_compute=0, mh_replic=0, cova_compute=0, plot_priors=0, nograph);

conditional_forecast_paths;
  var y; periods 1:2 4; values 10.5 11.8;
end;
conditional_forecast(parameter_set=prior_mean, controlled_varexo=(e_d), periods=8, replic=4000, conf_sig=0.9);
