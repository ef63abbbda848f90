# Revision 2 of the shipped weights: the pretrained score for AFIB, fine-tuned to take in flutter.
extends: af-present-inception
name: af-present-inception
init_from: statements-inception@1
init_output: AFIB
split:
  published: {train: [1, 2, 3, 4, 5, 6, 7], validation: [8], test: [10]}
simulated_rhythms: 0.25
flutter_repeats: 6
augmentation: {gain: 0.1, mix: 0.08, other_carts: 0.5}
training: {optimizer: muon, batch_size: 128, max_epochs: 3}
fine_tuning_share: 0.4
