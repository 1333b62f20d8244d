"""What any solved linear model can tell, by name: responses, moments, simulations, forecasts."""
