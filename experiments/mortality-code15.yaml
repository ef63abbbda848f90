# Real deaths in CODE-15%, fine-tuned on a CPU. It has not been run on the publisher's files.
extends: mortality-small
dataset: code15
init_from: statements-five-branch
match_amplitude: true
split: {validation: 0.05, folds: 0, by_site: false}
single_leads: []
augmentation: {splice: false}
training: {batch_size: 128, max_epochs: 4, weight_decay: 0.1}
fine_tuning_share: 0.25
survey_pairs: 0
