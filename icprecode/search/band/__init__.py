"""The search for the precoders of all groups of a band. `solving.py` gives the outline."""
