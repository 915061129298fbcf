"""Splits a scenario into work items, runs them and resumes."""
