"""The three-equation New Keynesian model: passive_nk with a Taylor rule."""

import jdsge

model = jdsge.load("passive_nk").with_parameters({"rho": 0, "phi_pi": 1.5, "phi_x": 0.125})
