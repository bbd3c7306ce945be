// The steady state and the weight of leisure come from steady_file_steadystate.m.
var gdp c k h a;
varexo e;
parameters alpha beta delta sigma rho weight hours;
alpha = 0.3; beta = 0.96; delta = 0.1; sigma = 2; rho = 0.8; hours = 1;
model;
  c^(-sigma) = beta*c(+1)^(-sigma)*(alpha*gdp(+1)/k + 1 - delta);
  weight*h = c^(-sigma)*(1 - alpha)*gdp/h;
  gdp = exp(a)*k(-1)^alpha*h^(1 - alpha);
  k = gdp - c + (1 - delta)*k(-1);
  a = rho*a(-1) + e;
end;
shocks; var e; stderr 0.05; end;
varobs gdp;
estimated_params; alpha, 0.32; sigma, 1.5; rho, 0.5; end;
estimation(datafile=data);
