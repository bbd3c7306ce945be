// Paths and results are the logs of the levels.
var c k y z g;
varexo e_z e_g;
parameters alpha beta delta rho_z rho_g gbar;
alpha = 0.33; beta = 0.98; delta = 0.05; rho_z = 0.9; rho_g = 0.6; gbar = 0.4;

model;
  1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
  y = z*k(-1)^alpha;
  k = (1 - delta)*k(-1) + y - c - g;
  log(z) = rho_z*log(z(-1)) + e_z;
  log(g/gbar) = rho_g*log(g(-1)/gbar) + e_g;
end;

steady_state_model;
  z = 1; g = gbar; k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); y = k^alpha; c = y - delta*k - g;
end;

shocks; var e_z; stderr 0.01; var e_g; stderr 0.03; end;
stoch_simul(order=1, irf=0, noprint, loglinear);

conditional_forecast_paths;
  var y; periods 1:2 4; values (log(2.2)) 0.75;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_z), periods=8, replic=4000, conf_sig=0.9);
