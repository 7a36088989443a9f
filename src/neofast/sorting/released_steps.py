"""The classes that release 1 named in pickles of what `preprocess` returns."""


class _Attributes:
    """Only carries its attributes to `ProcessedSignal.__setstate__`."""


Source = Resampled = Filtered = Referenced = Mixed = _Attributes
