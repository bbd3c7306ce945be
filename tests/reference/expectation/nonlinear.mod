// Past expectations of levels, leads, lags, products and shocks, one inside another.
var a b c d z;
varexo e u;
parameters rho;
rho = 0.8;
model;
  log(z) = rho*log(z(-1)) + e;
  a = EXPECTATION(-1)(z*z(+1)) + 0.3*a(-1) + u;
  b = EXPECTATION(-3)(0.5*b(+1) + a(-1)^2 + z(-4));
  c = 0.4*c(+1) + z*EXPECTATION(-2)(a(+2) + e) - EXPECTATION(-1)(u(-1));
  d = EXPECTATION(-1)(z + EXPECTATION(-1)(a));
end;
steady_state_model;
  z = 1;  a = 1/0.7;  b = 2*(a^2 + 1);  c = a/0.6;  d = 1 + a;
end;
shocks;
  var e; stderr 0.5;
  var u; stderr 2;
end;
