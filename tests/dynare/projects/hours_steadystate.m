function [ys, params, check] = hours_steadystate(ys, exo, M_, options_)
% It calls a solver for capital per hour, and sets psi so that hours meet their target.
for place = 1:M_.param_nbr
    eval([M_.param_names{place} ' = M_.params(place);']);
end
params = M_.params;
check = 0;
if beta >= 1
    check = 1;
    return
end
[ratio, ~, flag] = fzero(@(x) euler(x, alpha, beta, delta), [1 1000], optimset('TolX', 1e-14));
if flag < 1
    error('There is no ratio.');
end
n = hours; k = ratio*n; y = ratio^alpha*n; c = y - delta*k; a = 0;
if sigma == 1
    marginal = 1/c;
else
    marginal = c^-sigma;
end
psi = marginal*(1 - n)*(1 - alpha)*y/n;
params(strcmp('psi', M_.param_names)) = psi;
for place = 1:M_.orig_endo_nbr
    ys(place, 1) = eval(M_.endo_names{place});
end
end

function gap = euler(ratio, alpha, beta, delta)
gap = beta*(alpha*ratio^(alpha - 1) + 1 - delta) - 1;
end
