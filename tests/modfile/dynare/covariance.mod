@#include "linear.inc"
shocks; var e, u = 0.06; var yobs = 0.04; var piobs; stderr 0.1; var yobs, piobs = 0.005; end;
shocks; var u = 0.16; end;
estimated_params; stderr e, 0.8; stderr yobs, 0.3; end;
stoch_simul(order=1);
estimation(datafile=data);
