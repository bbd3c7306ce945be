// The trend has a drift, so there is no steady state.
var level trend cycle;
varexo e u;
parameters drift rho;
drift = 0.5; rho = 0.7;
model(linear);
  level = trend + cycle;
  trend = trend(-1) + drift + e;
  cycle = rho*cycle(-1) + u;
end;
steady_state_model; level = 0; trend = 0; cycle = 0; end;
shocks; var e; stderr 2; var u; stderr 0.5; end;
steady(nocheck);
varobs level;
estimated_params; rho, 0.6; end;
estimation(datafile=data, diffuse_filter);
