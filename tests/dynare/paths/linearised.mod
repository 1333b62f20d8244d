// The linear approximation at the terminal steady state, from below the initial one.
var c k;
varexo A;
parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;

model;
c + k = A*k(-1)^alpha + (1 - delta)*k(-1);
c(+1)/c = beta*(alpha*A(+1)*k^(alpha - 1) + 1 - delta);
end;

initval; A = 1; k = 2; c = 1; end;
endval; A = 1.1; k = 3; c = 1.2; end;
steady;

shocks;
var A; periods 3; values 1.4;
end;

perfect_foresight_setup(periods=70);
perfect_foresight_solver(linear_approximation);
