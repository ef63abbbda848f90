"""The public data sets, and their download."""
