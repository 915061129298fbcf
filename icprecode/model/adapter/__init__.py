"""Between the model's codewords and the terms in which people describe a network, user by user.

Only this package and the decoding plans know how common messages come about.
"""
