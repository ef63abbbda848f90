"""Simulated signals, rhythms and outcomes."""
