# The small network from random weights, as for the first revisions. It trains on one CPU core.
extends: rhythm
test_on: []
model:
  width: 24
  max_width: 96
  kernel: 7
  blocks: 8
  stem_stride: 4
  stem_kernel: 16
  dropout: 0
  momentum: 0.9
crops:
  per_epoch: 9600
  validation: 1536
  intervals: [8, 16, 24, 24]
augmentation:
  stretch: 0.1
  noise: 0.6
  filter: 0.4
  invert: 0.1
training:
  learning_rate: 0.002
  weight_decay: 0.05
  clip_norm: 2
  batch_size: 32
  schedule: cosine
  stop_patience: null
  max_epochs: 16
