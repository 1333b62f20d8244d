// Compare: oo_.osr.objective_function
// Compare roughly: oo_.osr.optim_params oo_.var M_.params
var pi y i u r;
varexo e d;
parameters phi_pi phi_y weight;
phi_pi = 1.5; phi_y = 0.5; weight = 0.25;
model(linear);
pi = 0.7*pi(+1) + 0.29*pi(-1) + 0.1*y + u;
y = y(+1) - (i - pi(+1)) + r;
r = 0.9*r(-1) + d;
i = 0.5*i(-1) + phi_pi*pi + phi_y*y;
u = 0.6*u(-1) + e;
end;
shocks; var e = 0.04; var d = 0.25; end;
optim_weights; pi 1; y weight; i 0.2; pi, y -0.02; end;
osr_params phi_pi phi_y;
osr(irf = 0, optim = ('TolFun', 1e-14));
