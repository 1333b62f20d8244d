var y; varexo e; parameters rho;
rho = 0.1;
model(linear); y = rho*y(-1) + e; end;
shocks; var e = 1; end;
rhos = [0.5 0.9];
for j = 1:length(rhos)
  set_param_value('rho', rhos(j));
  stoch_simul(order=1, irf=0);
end
