# The shipped rhythm-12@2. It runs rhythm-broaden first, unless that run's folder is beside its own. In this
# second round, the better weights label the unlabelled records again and find the false alarms that remain.
extends: rhythm-broaden
name: rhythm-12
init_from: rhythm-broaden
join_with: rhythm-12@1
join_share: 0.3
test_on: [irhythm]
training:
  learning_rate: 0.0006
  max_epochs: 5
# The shortest lengths are about three beats, or three groups of beats, of each rhythm. AF needs 30 s in all.
# The costs were chosen on the validation patients.
decoding:
  AF: {shortest_s: 5, onset_cost: 5, interval_cost: -0.3, steady_cost: 2}
  AVB: {shortest_s: 2.5, onset_cost: 5, noise_cost: 10}
  BIGEMINY: {shortest_s: 4, onset_cost: 4, noise_cost: 3}
  EAR: {shortest_s: 2.5, onset_cost: 11, interval_cost: 1.5, noise_cost: 10}
  IVR: {shortest_s: 2.5, onset_cost: 2, noise_cost: 10}
  JUNCTIONAL: {shortest_s: 4, onset_cost: 11, interval_cost: 1, noise_cost: 10}
  NOISE: {onset_cost: 1}
  SVT: {shortest_s: 1.3, onset_cost: 2, interval_cost: 0.5, noise_cost: 10}
  TRIGEMINY: {shortest_s: 6, onset_cost: 4, noise_cost: 3}
  VT: {shortest_s: 1.3, onset_cost: 0.5, interval_cost: -1.3, noise_cost: 12, interrupts: true}
  WENCKEBACH: {shortest_s: 2.5, onset_cost: 6, interval_cost: 0.5, noise_cost: 10}
  VF: {shortest_s: 4, onset_cost: 3}
  PACED: {shortest_s: 4, onset_cost: 8}
