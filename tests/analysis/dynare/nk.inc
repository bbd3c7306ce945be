// A New Keynesian model with habits, indexation and smoothing, in percent a quarter. dy is output growth.
var y pi r dy d u;
@#ifdef occbin
var rule;
@#endif
varexo e_d e_u e_r;
parameters beta sigma kappa h iota rho_r phi_pi phi_y rho_d rho_u ybar pibar rbar gamma;
beta = 0.99; sigma = 1.5; kappa = 0.08; h = 0.6; iota = 0.4; rho_r = 0.7; phi_pi = 1.6; phi_y = 0.15;
rho_d = 0.8; rho_u = 0.5; ybar = 2; pibar = 0.5; rbar = 1.2; gamma = 0.4;

model(linear);
  y = (h*y(-1) + y(+1))/(1 + h) - (1 - h)/(sigma*(1 + h))*(r - rbar - (pi(+1) - pibar) - d);
  pi - pibar = (iota*(pi(-1) - pibar) + beta*(pi(+1) - pibar))/(1 + beta*iota) + kappa*(y - ybar) + u;
@#ifdef occbin
  rule - rbar = rho_r*(r(-1) - rbar) + (1 - rho_r)*(phi_pi*(pi - pibar) + phi_y*(y - ybar)) + e_r;
  [name='rate', relax='floor'] r = rule;
  [name='rate', bind='floor'] r = 0;
@#else
  r - rbar = rho_r*(r(-1) - rbar) + (1 - rho_r)*(phi_pi*(pi - pibar) + phi_y*(y - ybar)) + e_r;
@#endif
  dy = gamma + y - y(-1);
  d = rho_d*d(-1) + e_d;
  u = rho_u*u(-1) + e_u;
end;

steady_state_model;
  y = ybar; pi = pibar; r = rbar; dy = gamma; d = 0; u = 0;
@#ifdef occbin
  rule = rbar;
@#endif
end;

shocks;
  var e_d; stderr 0.4;
  var e_u; stderr 0.1;
  var e_r; stderr 0.15;
end;
