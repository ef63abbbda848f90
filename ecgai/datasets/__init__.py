"""Public data sets, cohorts, splits and simulators."""
