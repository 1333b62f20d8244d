// Compare: oo_.SmoothedVariables oo_.SmoothedShocks oo_.shock_decomposition
// Compare roughly: oo_.conditional_forecast.cond oo_.conditional_forecast.uncond
// Compare roughly: oo_.conditional_forecast.controlled_exo_variables
@#include "small.inc"
histval; g(0) = 1; i(0) = 2; end;
stoch_simul(order=1, irf=0);
calib_smoother(datafile='quarters.csv', first_obs=3);
shock_groups(name=sides); 'Demand side' = d, m; end;
shock_decomposition(parameter_set=calibration, use_shock_groups=sides, nograph) y p;
conditional_forecast_paths;
var i; periods 1:2, 4; values 1, 1.2;
var p; periods 1:4; values 0.8;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(m, s), periods=6, replic=40000);
