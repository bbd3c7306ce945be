close all
% It's a script too: MATLAB lines, and a second experiment.
@#include "linear.inc"
half_life = 3   % no semicolon
persistence = 0.5^(1/ ...
    half_life);
label = 'rho; 100% // not a comment'; grid = [1 2
    3 4]';
for i = 1:2, disp(grid(i, end)'); end
options_.nograph = 1;
rho = persistence;
slope = kappa;
set_param_value('kappa', 2*slope)
verbatim;
if numel(label) > 3
    fprintf('%s\n', label);
end
end;
shocks(overwrite); var u; stderr slope; end;
steady; check;
stoch_simul(order=1) y pi;
set_param_value('rho', 0.1);
shocks; var e = 4; end;
stoch_simul(order=1) y pi;
