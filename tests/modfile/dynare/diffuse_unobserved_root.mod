@#define unobserved_root
@#define two_trends
@#include "levels.inc"
estimation(datafile=data, lik_init=3);
