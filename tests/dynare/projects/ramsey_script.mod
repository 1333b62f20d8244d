// Compare: oo_.planner_objective_value oo_.irfs M_.params
// Its steady-state file calls a solver, given the rate.
@#include "sticky.inc"
initval; R = 1.01; end;
options_.solve_tolf = 1e-13;
ramsey_policy(planner_discount = 0.98, instruments = (R), order = 1, irf = 6);
