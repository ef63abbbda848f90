# The same study for a few thousand ECGs and a CPU.
extends: mortality
fall_back: false
split: {validation: 0.15}
input: {fs: 100, high_pass_hz: 0.5}
network:
  short_widths: [16, 16, 24, 32]
  long_widths: [8, 8, 16, 16, 16, 16]
  kernel: 5
  dropout: 0.3
  momentum: 0.9
augmentation: {slide: true, gain: 0.15, mix: 0.1, noise_mv: 0.03, splice: true}
refit: main
training:
  learning_rate: 0.002
  weight_decay: 0.5
  schedule: cosine
  batch_size: 32
  max_epochs: 16
  stop_patience: null
