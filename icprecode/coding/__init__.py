"""The 5G NR codes that a codeword may take, and the error rates that they are expected to have.

Nothing here encodes or decodes. The rates and the searches use these predictions, and `link`
simulates the codes themselves.
"""
