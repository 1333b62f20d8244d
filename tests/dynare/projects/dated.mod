// Compare: oo_.SmoothedVariables oo_.SmoothedShocks oo_.MarginalDensity.LaplaceApproximation
@#include "small.inc"
parameters gamma; gamma = 0.1;
observation_trends; y (gamma); end;
estimated_params;
rho, beta_pdf, 0.6, 0.1;
gamma, normal_pdf, 0.2, 0.1;
stderr d, inv_gamma_pdf, 0.5, 0.3;
end;
data(file='quarters.csv', first_obs=1999Q3, last_obs=2003Q1);
estimation(endogenous_prior, mode_file=given, mode_compute=0, mh_replic=0, smoother, nograph, plot_priors=0) y;
