@#include "linear.inc"
shocks; corr e, u = 0.4; var yobs = 0.04; var piobs; stderr 0.1; end;
estimated_params; stderr e, 0.8; corr piobs, yobs, -0.3, -0.9, 0.9; end;
stoch_simul(order=1);
estimation(datafile=data);
