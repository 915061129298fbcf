def read_channels(path, keys):
    raise NotImplementedError
