"""Fitting a study's networks, regressions and trees to its splits."""
