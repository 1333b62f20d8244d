var y; varexo e; parameters rho m; rho=0.5; m=2;
model; y = (1-rho)*m + rho*y(-1) + e; end;
shocks; var e=1; end;
stoch_simul(order=1, irf=3);
