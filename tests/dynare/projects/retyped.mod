// Compare: M_.endo_names M_.param_names oo_.dr.ghx oo_.dr.ghu oo_.irfs oo_.var
var y x w; varexo e; parameters a z;
change_type(var) z;
change_type(parameters) w;
a = 1.02; w = 0.5;
model;
y = a*y(-1) + x;
x = w*x(-1) + e;
z = 0.9*z(+1) + x;
end;
shocks; var e = 1; end;
stoch_simul(order=1, irf=4, qz_criterium=1.05);
