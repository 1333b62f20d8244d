function [ys, params, check] = ramsey_script_steadystate(ys, exo, M_, options_)
params = M_.params; check = 0;
beta = params(1); theta = params(2); phi = params(3);
R = ys(strcmp(options_.instruments{1}, M_.endo_names));
pi = beta*R; h = 1/3;
c = h/(1 + phi/2*(pi - 1)^2);
pricing = @(chi) theta*(chi*h*c - 1) + 1 - phi*(1 - beta)*(pi - 1)*pi;
params(4) = fzero(pricing, [1, 20], optimset('TolX', 1e-15));
ys(1:6) = [c; h; pi; R; 0; 0];
end
