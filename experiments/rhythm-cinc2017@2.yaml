# The shipped rhythm-cinc2017@2: the paper's external experiment, where every interval has its record's label.
# It runs rhythm-broaden first, unless that run's folder is beside its own. Both split CinC 2017 as @1 did.
study: rhythm
name: rhythm-cinc2017
classes: [N, A, O, "~"]
train_on: [cinc2017]
init_from: rhythm-broaden
join_with: rhythm-cinc2017@1
augmentation:
  # Rate tells N from O, so time is hardly stretched.
  stretch: 0.04
  noise: 0.25
  filter: 0.2
  invert: 0.15
training:
  optimizer: muon
  learning_rate: 0.001
  weight_decay: 0.1
  clip_norm: 2
  batch_size: 32
  schedule: cosine
  stop_patience: null
  max_epochs: 10
fit_offsets: true
