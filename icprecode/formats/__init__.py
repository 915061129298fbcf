"""Files of matrices and codes, read into arrays. Nothing here knows of scenarios."""
