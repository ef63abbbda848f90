# Adapt the shipped weights to your own records: --data is the episode table.
study: rhythm
train_on: [episodes]
init_from: rhythm-12
crops:
  per_epoch: 512
  validation: 256
  intervals: [23]
augmentation:
  stretch: 0.1
  filter: 0.3
  invert: 0.1
training:
  learning_rate: 0.0003
  clip_norm: 2
  batch_size: 32
  schedule: cosine
  stop_patience: null
  max_epochs: 5
