// Compare: M_.endo_names M_.endo_names_long M_.endo_names_tex M_.exo_names M_.param_names M_.params
// Compare: M_.Sigma_e M_.endo_nbr M_.orig_endo_nbr M_.nstatic M_.npred M_.nboth M_.nfwrd M_.nspred
// Compare: M_.maximum_lag M_.maximum_lead M_.state_var M_.lead_lag_incidence oo_.steady_state oo_.dr.ys oo_.dr.order_var
// Compare: oo_.dr.inv_order_var oo_.dr.state_var oo_.dr.ghx oo_.dr.ghu oo_.irfs oo_.mean oo_.var oo_.autocorr
// Compare: oo_.variance_decomposition oo_.conditional_variance_decomposition oo_.contemporaneous_correlation
// Compare: oo_.forecast.Mean oo_.mine
@#include "growth.inc"
model;
1/c = beta/c(+1)*(1 + r_real(+1));
r_real = alpha*y/k(-1) - delta;
y = exp(a)*k(-1)^alpha;
k = y - c*exp(u) + (1 - delta)*k(-1);
a = rho*a(-1) + 0.1*a(-2) + e + 0.5*u(-1);
end;
initval; k = 28; y = 3; c = 2.3; r_real = 0.01; end;
steady(tolf=1e-13);
shocks; var e = 0.01^2; var u = 0.02^2; corr e, u = 0.3; end;
stoch_simul(order=1, irf=6, ar=2, conditional_variance_decomposition=[1 4], contemporaneous_correlation) k y c;
forecast(periods=3) y;
oo_.mine = [y_e(2), oo_.dr.ghx(oo_.dr.inv_order_var(strmatch('c', M_.endo_names, 'exact')), 1)];
