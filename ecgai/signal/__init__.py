"""Resampling, filters, lead algebra and signal quality."""
