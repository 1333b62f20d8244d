// Starting values, the end and the shocks come from a file, from its second row on.
var c k;
varexo A;
parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;

model;
c + k = A*k(-1)^alpha + (1 - delta)*k(-1) + 0.01*k(-2);
c(+1)/c = beta*(alpha*A(+1)*k^(alpha - 1) + 1 - delta);
end;

initval_file(datafile='from_file.csv', first_obs=2);

shocks;
var A; periods 3; values 1.4;
end;

perfect_foresight_setup(periods=10);
perfect_foresight_solver;
