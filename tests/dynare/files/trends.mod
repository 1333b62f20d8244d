// Growth written in levels, with deflators, a closed form that sets a parameter, and logs.
var g, money_growth;
trend_var(growth_factor = g) A;
log_trend_var(log_growth_factor = money_growth) m;
var(deflator = A) y c k;
var(log_deflator = m) price;
var n;
varexo e v;
parameters alpha beta delta weight;
alpha = 0.3; beta = 0.98; delta = 0.05;

model;
y = k(-1)^alpha*(A*n)^(1 - alpha);
k = y - c + (1 - delta)*k(-1);
c(+1)/c = beta*(alpha*y(+1)/k + 1 - delta);
weight*c = (1 - alpha)*y/n;
log(g/1.01) = 0.3*log(g(-1)/1.01) + e;
money_growth = 0.02 + v;
price - m = 0.5*(price(-1) - m) + 1 + n;
end;

steady_state_model;
g = 1.01; money_growth = 0.02; n = 0.3;
ratio = (g/beta - 1 + delta)/alpha;
k = g*n*ratio^(1/(alpha - 1));
y = ratio*k/g;
c = y - k*(1 - (1 - delta)/g);
weight = (1 - alpha)*y/(n*c);
price = 2*(1 + n) - money_growth;
end;

shocks; var e = 1e-4; var v = 4e-6; var e, v = 1e-5; end;
stoch_simul(order = 1, loglinear, irf = 0, noprint);
