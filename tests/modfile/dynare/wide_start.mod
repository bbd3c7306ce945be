@#include "linear.inc"
estimated_params; rho, 0.6, 0, 1; end;
estimation(datafile=data, lik_init=2, presample=2);
