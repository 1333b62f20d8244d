// Compare: oo_.planner_objective_value oo_.endo_simul
// A planner with no past promises, in a slump that takes the rate to its bound.
var pi y i;
varexo d;
model;
pi = 0.99*pi(+1) + 0.1*y;
y = y(+1) - (i - pi(+1) - 1) + d;
end;
planner_objective pi^2 + 0.25*(y - 0.2)^2;
ramsey_model(planner_discount = 0.99);
ramsey_constraints; i > 0; end;
steady;
shocks; var d; periods 1:3; values -2; end;
perfect_foresight_setup(periods = 20);
oo_.endo_simul(4:5, 1) = 0;
perfect_foresight_solver(lmmcp, tolf = 1e-12);
evaluate_planner_objective;
