"""The parts of `designs/choosing.py`: what may be chosen, and how choices are compared."""
