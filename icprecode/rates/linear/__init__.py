"""The rates of the linear MMSE receiver with rectangular constellations, without samples."""
