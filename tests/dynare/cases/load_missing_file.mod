var y; varexo e; parameters rho;
load calibrated;
set_param_value('rho', r);
model; y = rho*y(-1) + e; end;
shocks; var e=1; end;
stoch_simul(order=1, irf=3);
