"""Readers for ECG files and users' tables."""
