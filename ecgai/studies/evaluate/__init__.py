"""External validation: how good are these weights, or these scores, on this cohort? Nothing is trained."""
