var y a; varexo e; parameters rho; rho=0.5;
model; a = (1-rho)*steady_state(a) + rho*a(-1) + e; y = a^2; end;
initval; a=2; y=3; end;
steady; check; model_diagnostics;
shocks; var e=1; end;
stoch_simul(order=1, irf=3);
