# What a site gains by adapting the weights: five-fold fine-tuning on the iRhythm set. No weights ship from it.
extends: rhythm-site
train_on: [irhythm]
folds: 5
