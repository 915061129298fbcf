"""Figures from stored results alone. docs/figures.md says what their marks mean."""
