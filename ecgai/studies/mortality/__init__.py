"""One-year mortality (Raghunath et al. 2020), or any other yes/no outcome, by the five-branch network."""
