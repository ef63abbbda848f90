# For up to about 2,000 ECGs: a regression on pretrained features, cross-validated so that all are tested.
extends: af-small
init_from: statements-inception
frozen: {folds: 5, repeats: 5}
split: {folds: 0}
