# The shipped rhythm-12@1. It runs rhythm-pretrain first, unless that run's folder is beside its own.
extends: rhythm-pretrain
init_from: rhythm-pretrain
test_on: [irhythm]
crops:
  # More real records than in the first stage, which called faint P waves junctional and fast AF SVT.
  shares: {simulator: 44, cinc2017: 23, mitdb: 13, vfdb: 3, ptbxl: 14, chapman: 3}
augmentation:
  stretch: 0.15
training:
  learning_rate: 0.0006
  max_epochs: 5
