"""One thin file for each subcommand. They import NumPy and the rest only when they run."""
