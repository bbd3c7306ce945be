@#define twice_integrated
@#include "levels.inc"
estimation(datafile=data, diffuse_filter, presample=1);
