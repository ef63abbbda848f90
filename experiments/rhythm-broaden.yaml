# The first of two rounds that lead from rhythm-12@1 to the shipped weights. It brings in all of PTB-XL,
# Holter and ICU records that rhythm-12@1 labels, and the flags.
extends: rhythm-pretrain
init_from: rhythm-12@1
teacher: true
flags: [VF, PACED]
train_on: [simulator, cinc2017, mitdb, vfdb, ptbxl, chapman, cinc2015, afpdb]
split_of:
  # False alarms are measured on these two, which takes more patients.
  cinc2015: {validation: 0.15, test: 0.2}
  afpdb: {validation: 0.2, test: 0.2}
crops:
  per_epoch: 12800
  validation: 1024
  intervals: [8, 12, 16, 24, 24]
  balance: 0.35
  shares: {simulator: 42, ptbxl: 18, cinc2017: 11, cinc2015: 11, afpdb: 8, mitdb: 6, vfdb: 3, chapman: 1}
augmentation:
  stretch: 0.15
  blend: 0.3
  burst: 0.2
  invert: 0.15
training:
  optimizer: muon
  learning_rate: 0.002
  weight_decay: 0.1
  max_epochs: 30
