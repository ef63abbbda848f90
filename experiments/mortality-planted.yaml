# Real PTB-XL signals with SIMULATED deaths, drawn from each ECG's measured ST level and heart rate.
extends: mortality-simulated
simulated_patients: null
dataset: ptbxl
plant_outcomes: true
split: {folds: 0, by_site: false}
single_leads: []
training: {max_epochs: 12}
survey_pairs: 0
