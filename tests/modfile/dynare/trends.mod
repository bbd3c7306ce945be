@#include "linear.inc"
estimated_params; rho, 0.6, 0, 1; end;
observation_trends; yobs(slope); piobs(-slope/2); end;
estimation(datafile=data, first_obs=4);
