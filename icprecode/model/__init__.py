"""The model of a network: its channel, its codewords, its power limits and its decoding."""
