var x; varexo e; parameters rho mu;
rho = 0.5; mu = 0;
model; x = (1 - rho)*mu^3 + rho*x(-1) + e; end;
shocks; var e; stderr 1; end;
varobs x;
estimated_params; rho, beta_pdf, 0.5, 0.2; mu, normal_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 0.5; end;
