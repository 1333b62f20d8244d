// Compare: oo_.planner_objective_value oo_.irfs oo_.var M_.params
// Two instruments, one of them with a lag, and debt as a state.
var pi y i g b u;
varexo e;
parameters beta weight;
beta = 0.99; weight = 0.25;
model(linear);
pi = 0.6*pi(+1) + 0.3*pi(-2) + 0.1*y + u;
y - g = y(+1) - g(+1) - (i - pi(+1));
b = 0.9*b(-1) + 0.2*(i(-1) - pi) + g;
u = 0.6*u(-1) + e;
end;
shocks; var e = 0.04; end;
planner_objective pi^2 + weight*y^2 + 0.1*i^2 + 0.5*g^2 + 0.02*b^2;
discretionary_policy(planner_discount = beta, instruments = (i g), discretionary_tol = 1e-13, irf = 0);
weight = 0.1;
histval; b(0) = 1; pi(-1) = 0.5; end;
discretionary_policy(planner_discount = beta, instruments = (i, g), irf = 6);
