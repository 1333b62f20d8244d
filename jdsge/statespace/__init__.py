"""Pure array functions of a solved model: responses, filters, spectra, moments, Kalman."""
