# The shipped weights: the mortality paper's five branches, pretrained on PTB-XL's statements, sex and age.
study: statements
seed: 0
folds: {train: [1, 2, 3, 4, 5, 6, 7], validation: [8], test: [10]}
input: {fs: 100, high_pass_hz: 0.5}
five_branch:
  short_widths: [32, 48, 64, 96, 96]
  long_widths: [16, 32, 48, 64, 64, 96, 96]
  kernel: 5
  dropout: 0.3
  momentum: 0.9
dense_units: [256]
age_weight: 8
augmentation:
  slide: true
  gain: 0.08
  mix: 0.06
  noise_mv: 0.015
  other_carts: 0.5
  splice: true
  spliced: 0.5
  blank: 0.15
training:
  optimizer: muon
  learning_rate: 0.005
  weight_decay: 0.4
  schedule: cosine
  batch_size: 128
  max_epochs: 48
  stop_patience: null
bootstraps: 200
