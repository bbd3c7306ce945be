function [ys, params, check] = calibrated_once_steadystate(ys, exo, M_, options_)
global speed
params = M_.params; alpha = params(1); cost = params(2); check = 0;
if params(5)
  params(4) = 1 + cost;
  speed = 2*cost;
end
k = (alpha*params(4)/cost)^(1/(1 - alpha));
ys = [params(4)*k^alpha; k];
