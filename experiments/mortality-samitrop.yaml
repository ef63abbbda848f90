# Real deaths among 1,631 patients with Chagas disease. It has not been run on the publisher's waveforms.
extends: mortality-frozen
dataset: samitrop
match_amplitude: true
survey_pairs: 0
