"""The face that the engine's layouts show to formats written outside neofast. How they are read stays private."""

from typing import Self

from numpy.typing import ArrayLike, DTypeLike

from neofast.rawio.engine import layout
from neofast.rawio.engine.files import PathLike


class Layout:
    """Where the samples of some channels lie in one file.

    Sample `i` of block `b` and channel `c` is at byte
    `start + (block_offsets[b] or b * block_stride) + i * sample_stride + channel_offsets[c]`.
    NeoReadWriteError is raised unless all of them are inside the file.

    Parameters
    ----------
    file : path
    dtype : dtype
        The stored type, with its byte order: an integer of 8 to 64 bits, float32 or float64.
    n_samples : int
        The number of samples in each channel, over all blocks.
    channel_offsets : sequence of int
    sample_stride, start : int
    block_samples, block_stride : int, optional
        The length of each block and the distance between blocks. By default there is one block.
    block_offsets : sequence of int, optional
        The place of each block, if they are not evenly spaced.
    block_starts : sequence of int, optional
        For blocks of unequal length: the number of each one's first sample, and then `n_samples`.
    """

    def __init__(
        self,
        file: PathLike,
        dtype: DTypeLike,
        n_samples: int,
        channel_offsets: ArrayLike,
        sample_stride: int,
        start: int = 0,
        block_samples: int | None = None,
        block_stride: int = 0,
        block_offsets: ArrayLike | None = None,
        block_starts: ArrayLike | None = None,
    ) -> None:
        blocks = block_samples, block_stride, block_offsets, block_starts
        self._source = layout.Layout(file, dtype, n_samples, channel_offsets, sample_stride, start, *blocks)

    @classmethod
    def interleaved(
        cls, file: PathLike, dtype: DTypeLike, n_channels: int, start: int = 0, n_samples: int | None = None
    ) -> Self:
        """Describe rows of all channels from byte `start` to the file's end, or `n_samples` of them.

        A file that is cut short gives its whole rows and a warning.

        Parameters
        ----------
        file : path
        dtype : dtype
            Of a stored sample.
        n_channels : int
        start : int
            The byte at which the first row begins.
        n_samples : int, optional

        Returns
        -------
        Layout
        """
        self = cls.__new__(cls)
        self._source = layout.Layout.interleaved(file, dtype, n_channels, start, n_samples)
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of channels."""
        return self._source.n_samples, self._source.n_channels
