@#define long_lag
@#define twice_integrated
@#include "levels.inc"
estimation(datafile=data, diffuse_filter);
