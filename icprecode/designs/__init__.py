"""One file for each design, and their table."""
