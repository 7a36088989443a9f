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


def with_warnings(function, *arguments, **keywords):
    """Return the result of a call, and the text of each warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **keywords)
    return result, [str(warning.message) for warning in caught if warning.category is NeoReadWriteWarning]


def edges_of(segment):
    """Return the times and levels of each digital line that has edges, by its name."""
    return {
        events.name: [(round(time, 6), label.removeprefix(f"{events.name} ")) for time, label in pairs]
        for events in segment.events
        if len(events) and events.labels[0] in (f"{events.name} ON", f"{events.name} OFF")
        for pairs in [zip(events.magnitude.tolist(), events.labels.tolist(), strict=True)]
    }
