@#include "linear.inc"
mu = 0;
pibar = 0;
estimated_params; rho, 0.6, 0, 1; end;
observation_trends; yobs(slope); end;
estimation(datafile=data, first_obs=4, nobs=30, prefilter=1);
