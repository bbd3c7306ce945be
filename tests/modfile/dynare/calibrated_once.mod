// The steady-state file calibrates at the first command only, and leaves a parameter and a global behind.
var y k; varexo e; parameters alpha cost rho scale calibrate;
alpha = 0.4; cost = 0.2; scale = 2; rho = 0.5; calibrate = 1;
close all
global speed
speed = 0.1;
model;
  y = scale*k(-1)^alpha*exp(e);
  k = rho*k(-1) + (1 - rho)*alpha*y/cost;
end;
shocks; var e; stderr 0.1; end;
steady;
calibrate = 0;
cost = 0.3;
rho = 1 - speed;
stoch_simul(order=1);
