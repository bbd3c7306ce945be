@#include "linear.inc"
ESTIMATED_PARAMS;
  rho, BETA_PDF, 0.5, 0.2;
  kappa, 0.25, gamma_pdf, 0.3, 0.1, 0.05;
  mu, , -2, 2, normal_pdf, 0.1, 1, , , 0.3;
  pibar, , , , uniform_pdf, , , -1, 3;
  stderr e, inv_gamma_pdf, 0.4, Inf;
  stderr u, 0.2, 0.01, 3, weibull_pdf, 0.3, 0.1;
  corr e, u, 0.1, , , beta_pdf, 0, 0.3, -1, 1;
END;
estimated_params_init; rho, 0.65; stderr e, 2*kappa + 0.1; end;
estimation(datafile=data);
