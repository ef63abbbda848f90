# Real PTB-XL signals with SIMULATED deaths, drawn from each ECG's measured ST level and heart rate.
extends: mortality-simulated
simulated_patients: null
dataset: ptbxl
plant_outcomes: true
split: {folds: 0, by_site: false}
single_leads: []
shuffled_control: false
training: {max_epochs: 8}
survey_pairs: 0
