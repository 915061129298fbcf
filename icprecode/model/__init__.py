"""Constellations, codewords, links, power limits and fading."""
