"""What the designs maximize, and the best point of a rate region. `base.py` is the interface."""
