// Compare: oo_.endo_simul oo_.exo_simul oo_.mine
@#include "growth.inc"
model;
1/c = beta/c(+1)*(1 + r_real(+1));
r_real = alpha*y/k(-1) - delta;
y = exp(a)*k(-1)^alpha;
k = y - c*exp(u) + (1 - delta)*k(-1);
a = rho*a(-1) + e;
end;
initval; k = 28; y = 3; c = 2.3; r_real = 0.01; end;
steady(tolf=1e-13);
sizes = 0.01*(1:3)';
shocks; var e; periods 1:3; values (2*sizes); end;
perfect_foresight_setup(periods=12);
oo_.exo_simul(M_.maximum_lag + (4:5), 2) = [0.05; -0.02];
perfect_foresight_solver(tolf=1e-13, tolx=1e-13);
oo_.mine = oo_.endo_simul(1, 2:4);
