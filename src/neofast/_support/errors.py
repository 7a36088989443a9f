"""The error and the warning that readers and writers give."""


class NeoReadWriteError(IOError):
    """A file cannot be read or written. The message names the file and the cause."""


class MissingFileError(NeoReadWriteError, FileNotFoundError):
    """A file that a recording needs is not there."""


class NeoReadWriteWarning(UserWarning):
    """A file was read or written, but not all is as it should be: it is cut short, say, or has gaps."""
