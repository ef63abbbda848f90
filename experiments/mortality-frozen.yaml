# For up to about 2,000 ECGs: a regression on pretrained features, cross-validated so that all are tested.
extends: mortality-small
init_from: statements-five-branch
frozen: {folds: 5, repeats: 5}
split: {folds: 0, by_site: false}
single_leads: []
