# Revision 2 of the shipped weights: the pretrained score for NORM, turned round and fine-tuned.
extends: abnormal-five-branch
name: abnormal-five-branch
init_from: statements-five-branch@1
init_output: not NORM
split:
  published: {train: [1, 2, 3, 4, 5, 6, 7], validation: [8], test: [10]}
measure_ecgs: false
augmentation: {gain: 0.05, mix: 0.04, noise_mv: 0.015, splice: false, other_carts: 0.5}
training: {batch_size: 128, max_epochs: 2, weight_decay: 0.1}
