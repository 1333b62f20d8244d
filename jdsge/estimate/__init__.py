"""Calibration, GMM, SMM, response matching, likelihood and identification."""
