"""The 725-feature profile, and the models that take it."""
