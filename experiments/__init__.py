"""Experiment definitions that ship with ecgai."""
