var y; varexo e; parameters rho;
[r, s] = persistence(4);
rho = r;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr s; end;
stoch_simul(order=1, irf=0);
