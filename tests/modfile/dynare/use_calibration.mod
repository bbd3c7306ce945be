@#include "linear.inc"
estimated_params;
  rho, beta_pdf, 0.5, 0.2;
  kappa, 0.25, gamma_pdf, 0.3, 0.1;
  mu, normal_pdf, 0.1, 1;
  stderr e, inv_gamma_pdf, 0.4, 2;
end;
estimated_params_init(use_calibration); mu, 0.45; end;
rho = 0.75;
estimation(datafile=data);
