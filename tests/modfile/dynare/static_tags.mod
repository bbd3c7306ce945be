// A unit root leaves the level open; a static equation chooses it.
var a x w;
varexo e push;
parameters level;
level = 2;
model;
  [dynamic] a = a(-1)*exp(e);
  x = a^2 + 0.5*EXPECTATION(-1)(x) + push^2 + diff(a);
  [static] a = level;
  w = x*normcdf(a)/level(+1) + 0.3*w(+2);
end;
initval; a = 1; x = 1; w = 1; push = 0.5; end;
shocks; var e; stderr 0.1; var push; stderr 0.2; corr e, push = -0.5; end;
stoch_simul(order=1);
