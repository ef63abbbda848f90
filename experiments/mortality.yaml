# Raghunath et al. 2020, as stated there. It suits a million ECGs and several GPUs: it trains 104 networks.
# The text gives no widths, kernel or dropout rate; the defaults of `network` are ours.
study: mortality
seed: 0
# Without data, run mortality-simulated; with under 50,000 ECGs, mortality-small. The report says so.
fall_back: true
outcome: {horizon_days: 365}
min_age: 18
split: {test: 0.4, validation: 0.05, folds: 5, by_site: true}
input: {fs: 500}
age_sex: true
single_leads: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6, V1-long, II-long, V5-long]
refit: all
training:
  optimizer: adam
  learning_rate: 1e-5
  decay_factor: 1
  batch_size: 2048
  max_epochs: 500
  stop_patience: 10
  monitor: loss
bootstraps: 1000
redraws: 50
survey_pairs: 100
