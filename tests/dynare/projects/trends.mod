// Compare: oo_.SmoothedVariables oo_.SmoothedShocks oo_.forecast.Mean oo_.MarginalDensity.LaplaceApproximation
// Compare: oo_.posterior_mode oo_.posterior_std_at_mode
// Compare: oo_.shock_decomposition M_.params
// Compare roughly: oo_.conditional_forecast.cond.Mean
@#include "small.inc"
parameters gamma; gamma = 0.1;
observation_trends; y (gamma/4 + 0.05); end;
estimated_params;
rho, beta_pdf, 0.6, 0.1;
gamma, normal_pdf, 0.2, 0.1;
stderr d, inv_gamma_pdf, 0.5, 0.3;
end;
estimation(datafile='quarters.csv', first_obs=3, mode_file=given, mode_compute=0, mh_replic=0, smoother, forecast=3, nograph, plot_priors=0) y p;
shock_decomposition(parameter_set=prior_mean, nograph) y;
conditional_forecast_paths; var y; periods 1:2; values 2.5; end;
conditional_forecast(parameter_set=posterior_mode, controlled_varexo=(d), periods=3, replic=40000);
