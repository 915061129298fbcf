"""Text as people type it, read into values by one set of rules for files and flags."""
