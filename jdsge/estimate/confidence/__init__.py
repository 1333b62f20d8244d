"""Confidence sets, from the profile of an objective that is a chi-square statistic."""
