"""Weights applied to an ECG: waves, intervals, profile, rhythm and scores."""
