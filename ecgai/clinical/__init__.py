"""Statements, phenotypes and risk scores."""
