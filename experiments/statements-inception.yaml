# The shipped weights: the AF paper's three branches, pretrained on PTB-XL's statements, sex and age.
extends: statements-five-branch
# These are the patients of af-ptbxl, whose features must not have seen them.
without_patients_of: later_af
five_branch: null
inception:
  first_width: 32
  widths: [16, 16, 32, 32]
  last_width: 96
  kernels: [7, 5, 3]
  stride: 2
  pool: 2
  max_norm: 10
  momentum: 0.9
age_weight: 5
training: {max_epochs: 14, precision: bfloat16}
