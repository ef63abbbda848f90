# The paper's evaluation of a bundle, with no training. For other weights: --set evaluate=FOLDER
study: rhythm
evaluate: rhythm-12
test_on: [irhythm]
