"""Judging a study's scores, and writing its report sections and files."""
