@#include "linear.inc"
estimated_params;
  rho, beta_pdf, 0.5, 0.2;
  stderr yobs, inv_gamma_pdf, 0.2, 2;
  corr e, u, normal_pdf, 0.1, 0.2;
end;
estimated_params_init(use_calibration); end;
estimation(datafile=data);
