"""Opening a recording that is expected to warn."""

import warnings

from neofast import NeoReadWriteWarning


def warned_once(text, reader_class, *arguments, **keywords):
    """Return the reader, having checked that opening it gave one warning, which holds this text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reader = reader_class(*arguments, **keywords)
    messages = [str(warning.message) for warning in caught if warning.category is NeoReadWriteWarning]
    assert len(messages) == 1 and text in messages[0], messages
    return reader


def timing(reader, stream=0):
    """Return the start and the length of a stream in each segment."""
    return [
        (round(reader.get_signal_t_start(0, index, stream), 6), reader.get_signal_size(0, index, stream))
        for index in range(reader.segment_count(0))
    ]
