"""The parts of reading a user's cohort table, which `ecgai.cohorts.cohort_table` puts together."""
