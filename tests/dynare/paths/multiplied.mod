// A closed-form steady state that follows endval, with shocks that multiply its level, and a forecast.
var c k guess;
varexo A;
parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;

model;
c + k = A*k(-1)^alpha + (1 - delta)*k(-1);
c(+1)/c = beta*(alpha*A(+1)*k^(alpha - 1) + 1 - delta);
guess = EXPECTATION(-1)(c) + 0.1*A(-1);
end;

steady_state_model;
k = (alpha*A/(1/beta - 1 + delta))^(1/(1 - alpha));
c = A*k^alpha - delta*k;
guess = c + 0.1*A;
end;

initval; A = 1; end;
steady;
endval; A = 1.3; end;

path = [0.9; 0.8; 1.1];
mshocks;
var A; periods 2:4; values (path);
end;

perfect_foresight_setup(periods=80);
perfect_foresight_solver;
