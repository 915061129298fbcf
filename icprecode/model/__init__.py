"""Constellations, the interference channel and fading."""
