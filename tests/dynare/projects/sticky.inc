// Prices are costly to change, and monopoly holds output down.
var c h pi R z u;
varexo e m;
parameters beta theta phi chi;
beta = 0.99; theta = 5; phi = 50; chi = 1;
model;
1/R = beta*c/(c(+1)*pi(+1));
phi*((pi - 1)*pi - beta*(pi(+1) - 1)*pi(+1)) = theta*(chi*h*c/exp(z) - 1) + 1 + u;
c*(1 + phi/2*(pi - 1)^2) = exp(z)*h;
z = 0.7*z(-1) + 0.2*z(-2) + e;
u = 0.5*u(-1) + m;
end;
shocks; var e; stderr 0.01; var m; stderr 0.1; end;
planner_objective log(c) - chi*h^2/2;
