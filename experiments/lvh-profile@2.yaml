# The shipped weights lvh-profile@2. They learn from PTB-XL's folds 1 to 8, which leaves fold 10 for a test.
extends: lvh-profile
name: lvh-profile
dataset_folds: [1, 2, 3, 4, 5, 6, 7, 8]
segmenter: segmenter@1
folds: {inner: 2}
model:
  inputs: [amplitudes, criteria, bins]
  depths: [4]
  max_trees: 600
  growth: {learning_rate: 0.03, column_share: 0.08, min_leaf_weight: 3}
