// Compare the LaTeX.
var y $y$ k ${\hat k}$ z_gap; varexo e $\varepsilon$; parameters alpha $\alpha$ b;
predetermined_variables k;
alpha = 0.3; b = 2;
model;
# w = exp(z_gap(+1))/(1 + b);
[name='Output & capital']
y = -(k^alpha)^b*(1 - (w - e))/(b*y(-1))/2;
k(+1) - (y - steady_state(y)) = sqrt(abs(k))*log(1 + y)^(-b) + max(y, 1e-3);
z_gap = -(z_gap(-1) + e)^2 - -y + (-b)^2;
end;
write_latex_original_model(write_equation_tags);
write_latex_dynamic_model;
write_latex_static_model;
