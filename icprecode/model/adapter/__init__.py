"""Between the model's messages and the terms in which people describe a network, user by user.

Only this package and the decoding plans know how common messages come about.
"""
