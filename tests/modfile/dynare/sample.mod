@#include "linear.inc"
estimated_params; rho, 0.6, 0, 1; end;
estimation(datafile=data, first_obs=5, nobs=25, presample=3);
