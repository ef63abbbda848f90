"""Weights from a network that a user trained or was given."""
