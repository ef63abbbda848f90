"""From a user's cohort to the patients, labels and splits of a study. None of this needs TensorFlow."""
