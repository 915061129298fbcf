"""The revision of the search, which counts for every design that runs it."""

REVISION = 2  # raised whenever a change in search/ or objectives/ alters numbers
