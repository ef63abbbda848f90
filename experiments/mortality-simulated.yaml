# SIMULATED signals and deaths with a known hazard: a proof of the method, and no risk model.
extends: mortality-small
simulated_patients: 3000
shuffled_control: true
split: {folds: 2}
network:
  short_widths: [8, 8, 16, 16]
  long_widths: [4, 8, 8, 8, 8, 8]
single_leads: [V2, II-long]
training: {max_epochs: 6, learning_rate: 0.003}
survey_pairs: 3
