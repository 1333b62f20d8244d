// Compare: oo_.planner_objective_value oo_.irfs oo_.mean oo_.var M_.orig_endo_nbr M_.params
// The closed forms take the rate as given, and set a parameter from it. The planner is less patient.
@#include "sticky.inc"
steady_state_model;
z = 0; u = 0; pi = beta*R; h = 1/3;
c = h/(1 + phi/2*(pi - 1)^2);
chi = (1 + (phi*(1 - beta)*(pi - 1)*pi - 1)/theta)/(h*c);
end;
initval; R = 1.01; end;
options_.solve_tolf = 1e-13;
ramsey_model(planner_discount = 0.98, instruments = (R));
steady;
stoch_simul(order = 1, irf = 6) c pi R MULT_2;
histval; z(0) = 0.02; z(-1) = 0.01; c(0) = 0.3; end;
stoch_simul(order = 2, irf = 0) c pi R;
evaluate_planner_objective;
