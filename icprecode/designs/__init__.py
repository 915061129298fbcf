"""Ways to choose precoders, and the search that they share."""
