// Compare: M_.params oo_.steady_state oo_.table oo_.codes oo_.last
var y c k n a; varexo e;
parameters alpha beta delta rho psi hours sigma;
calibration
set_param_value('beta', values.beta);
alpha = share(values); delta = 0.025; rho = 0.9; hours = 1/3; sigma = 2;
model;
c^-sigma = beta*c(+1)^-sigma*(alpha*y(+1)/k + 1 - delta);
psi*c^sigma/(1 - n) = (1 - alpha)*y/n;
y = exp(a)*k(-1)^alpha*n^(1 - alpha);
k = y - c + (1 - delta)*k(-1);
a = rho*a(-1) + e;
end;
steady;
output = oo_.steady_state(1);
shocks; var e; stderr 0.01*output; end;
table = [];
for s = [1 2 4]
  set_param_value('sigma', s);
  for r = [0.5 0.9 1.1]
    rho = r;
    stoch_simul(order=1, irf=0, noprint) y c;
    if info(1)
      codes(s) = info(1);
    else
      table(end + 1, :) = [s, r, sqrt(diag(oo_.var))', get_param_by_name('psi')];
    end
  end
end
set_param_value('rho', 0.7);
M_.Sigma_e(1, 1) = 4e-4;
options_.hp_filter = 1600;
[info, oo_, options_] = stoch_simul(M_, options_, oo_, {'n'});
oo_.table = table; oo_.codes = codes; oo_.last = oo_.var;
