# Hannun et al. 2019: the paper's network and recipe, scored on the paper's test set.
# Its 91,232 training records are private, so open and simulated ones stand in for them.
# This wants a GPU. rhythm-12 is the variant for a CPU; rhythm-evaluate trains nothing.
study: rhythm
train_on: [simulator, cinc2017, mitdb, vfdb, ptbxl, chapman]
test_on: [irhythm]
model:
  width: 32
  kernel: 16
  blocks: 16
  dropout: 0.2
# The paper feeds the raw signal. Its test set states no gain, so ours cannot be matched to it.
scaling: invariant
crops:
  per_epoch: 82471
  validation: 8761
  intervals: [23]
  shares: {simulator: 50, cinc2017: 19, mitdb: 15, vfdb: 3, ptbxl: 11, chapman: 2}
training:
  optimizer: adam
  learning_rate: 0.001
  batch_size: 128
  schedule: plateau
  decay_factor: 0.1
  decay_patience: 2
  stop_patience: 8
  max_epochs: 100
