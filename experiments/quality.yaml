# Fits the checks of `ecgai quality` on PTB-XL and CinC 2011, and judges them on Chapman and LUDB too.
# The run's fitted.npz is the file of that name in ecgai/signal/quality.
study: quality
seed: 0
