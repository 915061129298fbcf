"""The keys of a scenario: text or Python values in, validated cases out."""
