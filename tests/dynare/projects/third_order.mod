// Compare: oo_.dr.ghx oo_.dr.ghu oo_.dr.ghxx oo_.dr.ghxu oo_.dr.ghuu oo_.dr.ghs2 oo_.dr.ghxxx oo_.dr.ghxxu
// Compare: oo_.dr.ghxuu oo_.dr.ghuuu oo_.dr.ghxss oo_.dr.ghuss oo_.mean oo_.var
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
shocks; var e = 0.01^2; var u = 0.02^2; end;
stoch_simul(order=3, pruning, irf=0, ar=1);
