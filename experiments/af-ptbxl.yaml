# The shipped weights: AF on a later tracing of PTB-XL's patients, whom the starting weights have never seen.
extends: af-frozen
dataset: ptbxl
init_from: statements-inception@1
outcome: {column: later_af, name: AF or flutter on a later tracing}
split:
  published: {train: [1, 2, 3, 4, 5, 6, 7], validation: [8], test: [10]}
deployment: null
