"""Users' own functions as designs."""
