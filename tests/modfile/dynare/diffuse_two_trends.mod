@#define two_trends
@#include "levels.inc"
shocks; var level; stderr 0.2; end;
estimation(datafile=data, diffuse_filter, first_obs=2);
