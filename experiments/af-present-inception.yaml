# The shipped af-present-inception@1: PTB-XL's ECGs with the statement AFIB or AFLT against all others.
extends: af-small
dataset: ptbxl
outcome: {column: af_on_ecg}
split: {test: 0.2, validation: 0.125, folds: 0}
age_sex: false
deployment: null
network: {widths: [16, 16, 16, 16]}
simulated_rhythms: 0.5
training: {batch_size: 64, max_epochs: 32, learning_rate: 0.003, clip_norm: 2}
