"""A reader's signals as lazy xarray objects, for programs that import these names from Neo."""

from typing import Any

import numpy as np

from neofast.rawio.base import BaseRawIO
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.tabulating import distinct


def to_xarray_dataset(
    rawio_reader: BaseRawIO, block_index: int = 0, seg_index: int = 0, buffer_id: str | None = None
) -> Any:
    """Return the streams of one buffer side by side, as a Dataset whose samples are read when they are used.

    Parameters
    ----------
    rawio_reader : BaseRawIO
        A reader whose header is parsed.
    block_index, seg_index : int
    buffer_id : str, optional
        An id in `header["signal_buffers"]`; needed if there are several.

    Returns
    -------
    xarray.Dataset
        Its variable `traces` is (time, channel), in the units that the coordinate `units` gives.
    """
    import xarray
    from xarray.core import indexing

    reader, names = rawio_reader, dict(rawio_reader._parsed("signal_buffers")[["id", "name"]].tolist())
    buffer_id = next(iter(names)) if buffer_id is None and len(names) == 1 else buffer_id
    if buffer_id not in names:
        raise ValueError(f"buffer_id is {buffer_id!r}, not one of {list(names)}")
    streams = np.flatnonzero(reader.header["signal_streams"]["buffer_id"] == buffer_id).tolist()
    places = [reader._signal_at(block_index, seg_index, stream) for stream in streams]
    samples = side_by_side([reader._signal_source(*place) for place in places])
    rates, gains, offsets = zip(*(reader._calibration(*place) for place in places), strict=True)
    all_gains, all_offsets = np.concatenate(gains), np.concatenate(offsets)

    class Traces(xarray.backends.BackendArray):
        shape, dtype = (samples.n_samples, samples.n_channels), np.dtype(np.float64)

        def __getitem__(self, key: Any) -> Any:
            return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.read)

        def read(self, key: tuple[Any, Any]) -> np.ndarray:
            rows, columns = range(self.shape[0])[key[0]], np.arange(self.shape[1], dtype=np.int64)[key[1]]
            span, chosen = range(rows, rows + 1) if isinstance(rows, int) else rows, np.array(columns, ndmin=1)
            shape = np.shape(columns) if isinstance(rows, int) else (len(span), *np.shape(columns))
            raw = samples.fetch(span.start, max(span.start, span.stop), chosen)[:: span.step]
            return (raw * all_gains[chosen] + all_offsets[chosen]).reshape(shape)

    ids, units = (np.concatenate([reader._field(stream, field) for stream in streams]) for field in ("id", "units"))
    notes = {"sampling_rate": float(rates[0])} | ({"units": str(units[0])} if len(set(units.tolist())) == 1 else {})
    traces = xarray.Variable(("time", "channel"), indexing.LazilyIndexedArray(Traces()), notes)
    return xarray.Dataset({"traces": traces}, {"channel": ids, "units": ("channel", units)}, {"name": names[buffer_id]})


def to_xarray_datatree(rawio_reader: BaseRawIO) -> Any:
    """Return every buffer's Dataset, at "block0/segment0/NAME" and so on.

    Parameters
    ----------
    rawio_reader : BaseRawIO

    Returns
    -------
    xarray.DataTree
    """
    import xarray

    buffers = rawio_reader._parsed("signal_buffers")
    names = distinct([name.replace("/", "_") for name in buffers["name"].tolist()])
    datasets = {
        f"block{block}/segment{segment}/{name}": to_xarray_dataset(rawio_reader, block, segment, key)
        for block in range(rawio_reader.block_count())
        for segment in range(rawio_reader.segment_count(block))
        for name, key in zip(names, buffers["id"].tolist(), strict=True)
    }
    return xarray.DataTree.from_dict(datasets, name="root")
