"""Fitting and judging the checks of `ecgai quality`."""
