function [ys, params, check] = mean_steadystate(ys, exo, M_, options_)
params = M_.params;
ys = params(2)^3;
check = 0;
