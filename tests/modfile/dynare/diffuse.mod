@#define idle_lag
@#include "levels.inc"
estimation(datafile=data, diffuse_filter);
