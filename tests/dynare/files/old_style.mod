close all; clc
var y, pi, i, debt;
varexo demand, policy, target;
parameters kappa, phi, beta, unused;

load calibration
beta = 0.99;
kappa = slopes(2)*scale;
phi = 3;
set_param_value('phi', 1.5*beta)
disp(['phi is ' num2str(phi)]); phi = 9;

model(linear);
y = 0.6*y(+1) + 0.4*y(-1) - (i - pi(+1)) + demand;
pi - target = beta*(pi(+1) - target) + kappa*y;
i = target + phi*(pi - target) + policy;
debt = debt(-1) + y;
end;

initval; target = 1; end;
endval; target = 2; pi = 2; i = 2; end;
steady;
Sigma_e = [1 0.1 0; 0.25 0; 0];
stoch_simul(order = 1, irf = 0, noprint);
phi = 0;
figure; plot(oo_.irfs.y_demand');
