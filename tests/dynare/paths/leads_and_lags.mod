// Long leads and lags of variables and shocks, from a history that leaves some values out.
var y x k;
varexo e u;
predetermined_variables k;
parameters a;
a = 0.5;

model;
y = a*y(-3) + e(-2) + 0.1*exp(0.1*x(+3)*y(+1)) + u(+2);
x = 0.5*x(+1) + k + 0.1*y(-2) - 0.2*steady_state(x);
k(+1) = 0.2*k + 0.01*(y - y(-1));
end;

initval;
y = 1; x = 2; k = 3; e = 0.1; u = 0.05;
end;

histval;
y(0) = 0.3; y(-2) = 0.7; e(0) = 2; e(-1) = 3; k(0) = 0.4;
end;

shocks;
var e; periods 0 2:3; values 1 (a*(1 + (a + (a))));
var u; periods 4, 12; values -0.5, 0.25;
end;

simul(periods=12);
