# The shipped weights lvh-profile@1: PTB-XL's LVH statement, on every ECG whatever its rhythm.
# The model's settings were compared on the development half of the patients, and the other half is reported.
extends: profiles
dataset: ptbxl
target: {column: ptbxl_lvh, kind: disease, name: LVH as read on the ECG}
entry: {sinus_only: false, cart_difference: null, controls_per_case: null}
folds: {development_share: 0.5}
model:
  inputs: [amplitudes, criteria]
  depths: [2, 4]
  max_trees: 600
  growth: {learning_rate: 0.02, column_share: 0.05}
comparators: [Sokolow-Lyon, Cornell, aVL]
limits:
  - The labels were read from the ECG, not from an echocardiogram, so they are easier than the paper's.
    The score says how like an ECG that was read as LVH this one is. It does not measure the ventricle.
