"""LDPC codes, the decoder, soft detectors and the error-rate simulation."""
