"""Pretraining: a network that reads PTB-XL's 71 statements, sex and age off a 12-lead ECG."""
