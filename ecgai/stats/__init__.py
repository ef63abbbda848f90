"""Metrics, confidence intervals and survival analysis."""
