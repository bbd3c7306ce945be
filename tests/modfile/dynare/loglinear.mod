@#include "growth.inc"
stoch_simul(order=1, loglinear);
estimation(datafile=data);
