"""The functions behind the public names of :mod:`corra`."""
