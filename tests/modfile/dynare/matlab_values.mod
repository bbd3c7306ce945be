// Values that MATLAB computes, and commands within its blocks.
close all
var x y p;
varexo e u;
parameters rho gain tilt spare later level rest;
external_function(name=logncdf, nargs=3);
spare = 2*later;
middle = mean([0.5, 0.7]);
weights = inv([2 1; 1 3])*[1; 2];
rho = middle; rest = -2;
gain = weights(2) + y;
stored.tilt = 0.4; stored.level = 1.5;
for n = 1:M_.param_nbr
    if isfield(stored, M_.param_names{n})
        M_.params(n) = eval(['stored.' M_.param_names{n}]);
    end
end
set_param_value('rho', 0.9);
M_.params(1) = 0.8;
set_param_value('gain', gain + rho);  % MATLAB's own rho is still 0.9
model;
  x = (1 - rho)*(-2) + rho*x(-1) + e;
  y = tilt*y(+1) + gain*(log(x) - log(rest));
  p = logncdf(exp(y + u), -0.1, level);
end;
initval; x = -2; y = 0; p = 0.5; end;
endval; x = -2; y = 0; p = 0.5; end;
shocks; var e; stderr weights(1); var u; stderr tilt; end;
for size_of_rho = [0.2 0.3]
    if size_of_rho > 0.25
        rho = rho - size_of_rho;
    end
end
stoch_simul(order=1);
