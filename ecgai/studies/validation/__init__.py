"""Judging scores against an outcome, and saying how: what `evaluate` and the outcome studies share."""
