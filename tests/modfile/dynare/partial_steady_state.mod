// steady_state_model calibrates a parameter and leaves a variable out.
var a x;
varexo e;
parameters scale;
model;
  a = a(-1) + e;
  x = scale*exp(a) + 0.5*x(-1);
end;
initval; a = 1; end;
steady_state_model; x = 3; scale = 1.5/exp(1); end;
shocks; var e; stderr 0.1; end;
stoch_simul(order=1);
