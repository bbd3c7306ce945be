// A New Keynesian model in which spending and prices are set a quarter ahead, so that a recursive
// VAR identifies its policy shock. Percent deviations; pi and r are quarterly rates.
var y (long_name='Output') pi (long_name='Inflation') r (long_name='Interest rate');
varexo e_y e_pi e_r;
parameters beta habit sigma kappa indexation rho phi;
beta = 0.99;  habit = 0.6;  sigma = 4;  kappa = 0.05;  indexation = 0.5;  rho = 0.75;  phi = 1.8;

model(linear);
  y = EXPECTATION(-1)(habit*y(-1) + (1 - habit)*y(+1) - (r - pi(+1))/sigma) + e_y;
  pi = EXPECTATION(-1)(indexation*pi(-1) + beta*(pi(+1) - indexation*pi) + kappa*y) + e_pi;
  r = rho*r(-1) + (1 - rho)*phi*pi + e_r;
end;

shocks;
  var e_y;  stderr 0.4;
  var e_pi; stderr 0.12;
  var e_r;  stderr 0.2;
end;

estimated_params;
  habit,      0.6,  0,     0.99;
  sigma,      4,    0.1,   50;
  kappa,      0.05, 0.001, 1;
  indexation, 0.5,  0,     1;
  rho,        0.75, 0,     0.99;
end;
