// A growth model with habits, in which capital is dated at the start of the period.
var c $c$ (long_name='consumption; 100% real') k ${K_t}$ gdp z;
varexo e;
predetermined_variables k;
parameters alpha beta delta rho;
alpha = 0.3; beta = 0.98; delta = 0.1; rho = 0.8;
model;
  # return_on_k = alpha*gdp(+1)/k(+1) + 1 - delta;
  [name='Euler equation']
  1/(c - 0.2*c(-2)) = beta*return_on_k/(c(+1) - 0.2*c(-1));
  k(+1) = gdp - c + (1 - delta)*k;
  gdp = z*k^alpha*(gdp/steady_state(gdp))^0.1;
  log(z) = rho*log(z(-1)) + e;
end;
steady_state_model;
  z = 1;
  k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  gdp = k^alpha;
  c = gdp - delta*k;
end;
shocks; var e; stderr 0.02; end;
varobs gdp;
estimated_params; rho, 0.85, 0, 1; end;
