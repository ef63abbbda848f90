# The same study for a few thousand ECGs and a CPU.
extends: mortality
fall_back: false
split: {validation: 0.15}
input: {fs: 100, high_pass_hz: 0.5}
network:
  short_widths: [16, 32, 48, 64]
  long_widths: [8, 16, 16, 32, 32, 32]
  kernel: 5
  momentum: 0.9
augmentation: {slide: true, gain: 0.1}
refit: main
training:
  learning_rate: 0.002
  weight_decay: 0.05
  schedule: cosine
  batch_size: 32
  max_epochs: 30
  stop_patience: null
