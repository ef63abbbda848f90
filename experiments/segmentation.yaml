# Tison et al. 2019: 12 leads × 2,000 ms, an HMM, and a filter for segments under 10 ms.
# The paper's text gives no optimiser settings; those below are ours.
study: segmentation
seed: 0
split: {validation: 0.1, test: 0.2}
window_ms: 2000
steps_per_epoch: 200
training:
  optimizer: adam
  learning_rate: 0.001
  clip_norm: 1.0
  batch_size: 8
  max_epochs: 40
  schedule: plateau
  decay_factor: 0.3
  decay_patience: 3
  stop_patience: 8
hmm:
  min_segment_ms: 10
