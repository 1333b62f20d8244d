"""Minimum distance: calibration, GMM, SMM and response matching."""
