@#include "growth.inc"
stoch_simul(order=1);
estimation(datafile=data);
