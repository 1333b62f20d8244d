// Investment cannot be negative, and a cap on a subsidy binds from above.
var c k invest mu subsidy;
varexo z;
parameters alpha beta delta;
alpha = 0.33; beta = 0.96; delta = 0.08;

model;
1/c - mu = beta*((alpha*exp(z(+1))*k^(alpha - 1) + 1 - delta)/c(+1) - (1 - delta)*mu(+1));
c + invest = exp(z)*k(-1)^alpha + 0.1*subsidy;
k = (1 - delta)*k(-1) + invest;
[mcp='invest > 0']
mu = 0;
[name='rule', mcp='subsidy < 0.3']
subsidy = -z;
end;

initval; c = 1.2; k = 4; invest = 0.3; end;
steady;
shocks; var z; periods 2:4 5:6; values -0.6 -0.2; end;
perfect_foresight_setup(periods=100);
perfect_foresight_solver(lmmcp);
