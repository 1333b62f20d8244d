/* A growth model that uses most of the model language.
   Names such as lambda and in are keywords in Python. */
VAR c $C$ (long_name='consumption; per head'), k, lambda, in ${I_t}$ z q gap, mix;
varexo e u;  % a MATLAB comment
varexo_det news;
parameters alpha, beta delta rho sd_e;
predetermined_variables k;

alpha = 1/3; beta = .99; delta = 25d-3;
helper = 0.45;
rho = 2*helper;
sd_e = 0.02;

model;
# output = exp(z)*k^alpha;
# next_return = alpha*exp(z(+1))*k(+1)^(alpha - 1) + 1 - delta;
[name = 'marginal utility'] lambda = c^-2;
[name = 'euler'] lambda = beta*lambda(1)*next_return;
k(+1) = (1 - delta)*k + in;
c + in - output;
z = rho*z(-1) - 0.1*z(-3) + e + 0.5*e(-2) + news;
[dynamic] q = 0.5*q(+2) + EXPECTATION(-1)(z(+1)) + diff(log(c)) + u(+1);
[static] q = 0;
gap = output/STEADY_STATE(output) - 1 + u - -2^2 - 4;
mix = max(c, 1) + min(z, -1)*abs(z - 2) + normcdf(z, 1, 2) + normpdf(c) + erf(z) + (c > 1)*z + (c <= 1)
      + sqrt(c)/ln(k)*log10(k) + sign(c)*atan(z) + cbrt(c) + sin(z)*cos(c) + (z != 7) + 2^-z*3;
end;

initval;
k = 25; c = k^alpha - delta*k; in = delta*k; lambda = 1/c^2;
end;

shocks;
var e = sd_e^2;
var u; stderr 0.01;
corr e, u = -0.3;
end;

stoch_simul(order = 1, irf = 0, noprint);
