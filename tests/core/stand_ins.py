"""A proxy that needs no file."""

from neofast.core.base import BaseProxy


class StandIn(BaseProxy):
    """Stands for an object in memory, and counts how often it is loaded."""

    _parent_objects = ("Segment",)

    def __init__(self, data):
        super().__init__(data.name, **data.annotations)
        self.data, self.loads = data, 0
        self.proxy_for, self.shape = type(data), data.shape
        self.t_start, self.t_stop = getattr(data, "t_start", None), getattr(data, "t_stop", None)

    def load(self, channel_indexes=None):
        self.loads += 1
        return self.data.copy() if channel_indexes is None else self.data[:, channel_indexes]

    def time_slice(self, t_start, t_stop):
        return self.load().time_slice(t_start, t_stop)
