"""The model of a network: its channel, its messages, its power limits and its decoding."""
