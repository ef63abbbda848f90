"""Scores for a 12-lead ECG from a network."""
