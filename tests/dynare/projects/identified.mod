// Compare: M_.params
// Dynare 5.3 reports, of the moments and of the spectrum: c is not identified; a and b are collinear.
var y x z; varexo e u; parameters a b c rho;
a = 1; b = 0.5; c = 0.3; rho = 0.5;
model;
y = a*b*y(-1) + e;
x = rho*x(-1) + y + u;
z = c*z(-1) + x;
end;
shocks; var e = 1; var u = 1; end;
varobs y x;
estimated_params;
a, normal_pdf, 0.9, 0.1; b, normal_pdf, 0.6, 0.1; c, normal_pdf, 0.4, 0.1; rho, beta_pdf, 0.7, 0.1;
stderr e, gamma_pdf, 2, 0.5;
end;
identification(nograph);
