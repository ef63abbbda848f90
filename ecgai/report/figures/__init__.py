"""The figures of the studies, in one style."""
