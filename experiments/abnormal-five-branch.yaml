# The shipped abnormal-five-branch@1: PTB-XL's ECGs without the statement NORM against those with it.
extends: mortality-small
dataset: ptbxl
outcome: {column: abnormal, name: abnormal ECG}
split: {test: 0.15, validation: 0.12, folds: 0, by_site: false}
age_sex: false
single_leads: []
training: {monitor: score}
