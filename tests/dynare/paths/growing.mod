// Output grows for ever, so there is no steady state. Nothing looks ahead.
var A K Y;
varexo g;
parameters s alpha delta;
s = 0.25; alpha = 0.3; delta = 0.08;

model;
A = (1 + g)*A(-1);
Y = K(-1)^alpha*A^(1 - alpha);
K = (1 - delta)*K(-1) + s*Y;
end;

initval; A = 1; K = 0.5; Y = 1; g = 0.03; end;
shocks; var g; periods 20:30; values -0.02; end;
simul(periods=150);
