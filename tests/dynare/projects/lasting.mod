// Compare: oo_.first oo_.second oo_.third oo_.levels oo_.autocorr oo_.var_list M_.state_var M_.params
@#include "small.inc"
estimated_params; rho, beta_pdf, 0.6, 0.1; stderr d, inv_gamma_pdf, 0.4, 0.3; end;
calib_smoother(datafile='quarters.csv', parameter_set=prior_mean);
oo_.levels = oo_.steady_state;
rho = 0.3;
calib_smoother(datafile='quarters.csv');
oo_.first = oo_.SmoothedShocks.d;
options_.lik_init = 2;
shock_decomposition(parameter_set=prior_mean, nograph) y;
oo_.second = oo_.shock_decomposition(:, 1:3, :);
stoch_simul(order=1, irf=2, hp_filter=1600, ar=2) y i;
oo_.third = y_d;
