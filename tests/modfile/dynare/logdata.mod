@#include "growth.inc"
estimation(datafile=data, loglinear, logdata, lik_init=2, presample=4);
