var y $y$ (long_name='Output') c $c$ (long_name='Consumption') k a r_real;
varexo e ${\varepsilon^a}$ (long_name='Technology') u;
parameters alpha $\alpha$ (long_name='Capital share') beta $\beta$ delta rho;
alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.8;
