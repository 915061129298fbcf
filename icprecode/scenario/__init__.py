"""YAML and matrix files in, one validated Scenario out."""
