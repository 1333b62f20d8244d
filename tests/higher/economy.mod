// Two correlated shocks, one of which moves the other's volatility; a two-period bond; time to build.
var c k z v bond;
varexo e u;
parameters alpha beta gamma delta rho tau;
alpha = 0.3; beta = 0.96; gamma = 4; delta = 0.1; rho = 0.8; tau = 0.6;

model;
[name='euler']
1 = beta * (c(+1)/c)^(-gamma) * (alpha * exp(z(+1)) * k^(alpha - 1) + 1 - delta);
[name='resources']
c + k = exp(z) * k(-1)^alpha + (1 - delta) * k(-1);
[name='technology']
z = rho * z(-1) + exp(v(-1)) * e + 0.2 * u(-1);
[name='volatility']
v = tau * v(-1) + 3 * u;
[name='bond']
bond = beta^2 * (c(+2)/c)^(-gamma);
end;

steady_state_model;
k = (alpha / (1/beta - 1 + delta))^(1 / (1 - alpha));
c = k^alpha - delta * k;
z = 0; v = 0; bond = beta^2;
end;

shocks;
var e; stderr 0.05;
var u; stderr 0.08;
corr e, u = -0.4;
end;
