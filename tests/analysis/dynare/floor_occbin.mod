// r = max(0, rule). The rule smooths the actual rate.
@#define occbin = 1
@#include "nk.inc"

occbin_constraints;
  name 'floor'; bind rule < 0; relax rule > 0;
end;

shocks(surprise);
  var e_d; periods 1 2 3 5 8 13 16 17 18 21 26 27; values -0.5 -2.2 -0.4 0.5 0.9 0.6 -2.5 0.2 -0.9 0.8 -2.6 1.6;
  var e_u; periods 1 4 7 11 19 24 30; values 0.05 -0.08 0.1 -0.05 -0.06 0.12 -0.04;
end;

steady;
occbin_setup;
occbin_solver(simul_periods=40, simul_check_ahead_periods=200);
