# Makes the shipped `segmenter`: any rhythm, rate, noise and number of leads.
extends: segmentation
name: segmenter
window_ms: 4000
steps_per_epoch: 250
augmentation: {retime: 0.55, fewer_leads: 0.55, noise: 0.8, non_ecg: 0.025, stretch: 0.18}
training:
  learning_rate: 0.002
  weight_decay: 0.02
  max_epochs: 12
  schedule: cosine
  stop_patience: null
self_training:
  records: 700
  share: 0.4
  training:
    learning_rate: 0.001
    weight_decay: 0.02
    clip_norm: 1.0
    batch_size: 8
    max_epochs: 12
    schedule: cosine
    stop_patience: null
