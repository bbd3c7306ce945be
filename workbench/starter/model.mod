// A three-equation New Keynesian model. Every variable is in percent a quarter, as a deviation from its mean.

var y (long_name='Output gap') pi (long_name='Inflation') r (long_name='Interest rate')
    g (long_name='Demand') u (long_name='Cost push');
varexo e_g (long_name='Demand shock') e_u (long_name='Cost-push shock') e_r (long_name='Policy shock');
parameters beta sigma kappa iota phi_pi phi_y rho_r rho_g rho_u;

beta = 0.99;   // discount factor
sigma = 2;     // inverse of the elasticity of intertemporal substitution
kappa = 0.05;  // slope of the Phillips curve
iota = 0.3;    // indexation of prices to past inflation
phi_pi = 1.5;  // the policy rule: response to inflation,
phi_y = 0.125; //   response to output,
rho_r = 0.8;   //   and smoothing
rho_g = 0.9;
rho_u = 0.5;

model(linear);
  [name='IS curve']
  y = y(+1) - (r - pi(+1))/sigma + g;
  [name='Phillips curve']
  pi - iota*pi(-1) = beta*(pi(+1) - iota*pi) + kappa*y + u;
  [name='Policy rule']
  r = rho_r*r(-1) + (1 - rho_r)*(phi_pi*pi + phi_y*y) + e_r;
  g = rho_g*g(-1) + e_g;
  u = rho_u*u(-1) + e_u;
end;

shocks;
  var e_g; stderr 0.1;
  var e_u; stderr 0.1;
  var e_r; stderr 0.15;
end;

varobs y pi r;

// name, start value, lower bound, upper bound
estimated_params;
  kappa, 0.05, 0.0001, 1;
  iota, 0.3, 0, 1;
  phi_pi, 1.5, 1.01, 10;
  phi_y, 0.125, 0, 2;
  rho_r, 0.8, 0, 0.99;
  rho_g, 0.9, 0, 0.99;
  rho_u, 0.5, -0.99, 0.99;
  stderr e_g, 0.1, 0.001, 5;
  stderr e_u, 0.1, 0.001, 5;
  stderr e_r, 0.15, 0.001, 5;
end;

estimation(datafile='data.csv');
