"""Figures and HTML made from results. Nothing here computes a statistic."""
