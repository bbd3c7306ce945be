// Two observed levels with a common trend; a second trend, and a unit root that nothing observes.
var trend cycle drift level other price;
varexo e u v;
parameters rho idle;
idle = 0;
rho = 0.6;
model(linear);
  cycle = rho*cycle(-1) + 0.2*cycle(+1) + u;
@#ifdef twice_integrated
  drift = drift(-1) + 0.2*e;
@#else
  drift = 0.4*drift(-1) + e;
@#endif
  trend = trend(-1) + drift + 0.1*cycle(-1);
@#ifdef idle_lag
  level = 2*trend + cycle + idle*level(-1);
@#else
  level = 2*trend + cycle;
@#endif
@#ifdef long_lag
  # lagged = 0.3*(trend(-1) - trend(-3));
@#else
  # lagged = 0;
@#endif
@#ifdef two_trends
  other = other(-1) + 0.3*drift + v;
@#else
  other = 0.5*other(-1) + 0.7*trend + lagged + v;
@#endif
@#ifdef unobserved_root
  price = price(-1) + cycle + 0.5*drift;
@#else
  price = cycle;
@#endif
end;
shocks; var e; stderr 0.3; var u; stderr 0.5; var v; stderr 0.4; end;
varobs level other;
estimated_params; rho, 0.5, 0, 0.75; end;
