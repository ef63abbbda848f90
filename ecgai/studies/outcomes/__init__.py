"""What the studies that predict an outcome from a 12-lead ECG share: cohort, splits, models, evaluation."""
