@#include "linear.inc"
estimated_params; rho; kappa, , 0, 1; stderr u, 0.4; end;
estimated_params_init(use_calibration); end;
estimated_params_bounds; rho, 0.1, 0.9; kappa, -1, 2; stderr u, 0.05, 5; end;
estimation(datafile=data);
