def read_precoders(*args):
    raise NotImplementedError
