function [ys, params, check] = steady_file_steadystate(ys, exo, M_, options_)
for n = 1:M_.param_nbr
    eval([M_.param_names{n} ' = M_.params(' int2str(n) ');']);
end
h = hours; a = 0;
[k, ~, flag] = fzero(@(k) excess_return(k/h, alpha, beta, delta), [0.1 50], optimset('TolX', 1e-15));
check = flag < 1;
gdp = k^alpha*h^(1 - alpha);
c = gdp - delta*k;
weight = c^(-sigma)*(1 - alpha)*gdp/h^2;
params = M_.params;
params(strmatch('weight', M_.param_names, 'exact')) = weight;
for n = 1:M_.orig_endo_nbr
    ys(n) = eval(M_.endo_names{n});
end
end

function excess = excess_return(ratio, alpha, beta, delta)
excess = alpha*ratio^(alpha - 1) + 1 - delta - 1/beta;
end
