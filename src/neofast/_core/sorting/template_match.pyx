"""Template matching: finding spikes of known shapes, overlapping ones too, in traces shaped (channel, sample)."""

import numpy as np
from scipy import fft

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "sorting/template_match.h" nogil:
    const int NF_BLOCKS

    ctypedef struct nf_bank:
        int64_t count, span, bins
        const int64_t* channel_ends
        const int64_t* pair_ends
        const int32_t* channels
        const int32_t* partners
        const float* twiddles
        const float* spectra
        const float* correlations
        const float* energies
        const float* floors
        const float* costs
        float stiffness

    ctypedef struct nf_spike:
        pass

    ctypedef struct nf_matching:
        const nf_bank* bank
        const float* traces
        int64_t channels, length, first, last, tile, margin, capacity
        nf_spike* spikes
        int64_t* counts
        float* spreads
        int failed

    void nf_match_tiles(int level, nf_matching* job, int64_t begin, int64_t end)
    void nf_cross_spectrum(int level, const float* spectra, const int32_t* channels, const int64_t* ends, int64_t bins,
                           int64_t first, int64_t second, float* out)
    void nf_subtract_spikes(int level, const nf_bank* bank, const float* rows, const nf_spike* spikes, int64_t count,
                            float* traces, int64_t length)

SPIKE = np.dtype([("start", np.int32), ("template", np.int32), ("shift", np.float32), ("amplitude", np.float32)])


cdef void match_tiles(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_match_tiles(simd_level(), <nf_matching*>context, begin, end)


def _spectra(rows, const int64_t[::1] ends, int64_t bins):
    """Return what turns the transforms of traces into those of the templates' scores, laid out for the kernel."""
    order = np.zeros(1, np.int64)
    while len(order) < bins:
        order = np.concatenate([2 * order, 2 * order + 1])
    cdef const int64_t[::1] places = 2 * np.minimum(order, bins - order)
    cdef const float[::1] signs = np.where(2 * order <= bins, -1, 1).astype(np.float32)
    cdef const float[:, ::1] halves = np.ascontiguousarray(fft.rfft(rows, bins, norm="forward")).view(np.float32)
    result = np.empty(2 * len(rows) * bins, np.float32)
    cdef float[::1] spectra = result
    cdef int64_t template, group, row, at, filled = 0
    with nogil:
        for template in range(ends.shape[0] - 1):
            for group in range(bins // 4):
                for row in range(ends[template], ends[template + 1]):
                    for at in range(4 * group, 4 * group + 4):
                        spectra[filled] = halves[row, places[at]]
                        spectra[filled + 1] = signs[at] * halves[row, places[at] + 1]
                        filled += 2
    return result


def _ends(sizes):
    return np.cumsum([0, *sizes], dtype=np.int64)


def correlate(channels, waveforms, const int64_t[::1] firsts, const int64_t[::1] seconds):
    """Return the inner products of pairs of templates, with the second starting -span - 1 to span + 1 samples later.

    Template i is `waveforms[i]`, shaped (channel, span), on `channels[i]`, which rise.
    """
    rows, both = np.concatenate(waveforms, dtype=np.float32), np.concatenate([firsts, seconds])
    if list(map(len, channels)) != list(map(len, waveforms)) or not len(rows) or firsts.shape[0] != seconds.shape[0]:
        raise ValueError("each template needs a waveform on each of its channels, and each pair two templates")
    if len(both) and not 0 <= both.min() <= both.max() < len(channels):
        raise ValueError("a pair has a template that is not given")
    span = rows.shape[1]
    size = (2 * span + 34) // 32 * 32
    transforms = fft.rfft(rows, size)
    cdef const float[:, :, ::1] spectra = np.stack([transforms.real, transforms.imag], axis=1)
    cdef const int32_t[::1] numbers = np.concatenate(channels).astype(np.int32)
    cdef const int64_t[::1] ends = _ends(map(len, channels))
    cdef int64_t pair, at, bins = spectra.shape[2]
    crossed = np.empty((firsts.shape[0], bins), np.complex64)
    cdef float[:, ::1] out = crossed.view(np.float32)
    cdef float[::1] sums = np.zeros(2 * bins, np.float32)
    with nogil:
        for pair in range(firsts.shape[0]):
            nf_cross_spectrum(simd_level(), &spectra[0, 0, 0], &numbers[0], &ends[0], bins, firsts[pair],
                              seconds[pair], &sums[0])
            for at in range(bins):
                out[pair, 2 * at], out[pair, 2 * at + 1] = sums[at], sums[bins + at]
                sums[at] = sums[bins + at] = 0
    products = fft.irfft(crossed, size, overwrite_x=True)
    return np.concatenate([products[:, size - span - 1:], products[:, :span + 2]], axis=1)


cdef class Bank:
    """Templates that are ready for matching. All arguments but the last have an entry for each template.

    Template i is `waveforms[i]`, shaped (channel, span), on `channels[i]`. `correlations[i][j]` holds its products with
    template `partners[i][j]` when that starts -span - 1 to span + 1 samples later. A spike needs a score above its
    template's floor, and must lower the squared error plus `stiffness * (amplitude - 1) ** 2` by more than its cost.
    """

    cdef nf_bank bank
    cdef const float* rows
    cdef int64_t channel_count
    cdef list arrays

    def __cinit__(self, channels, waveforms, partners, correlations, floors, costs, float stiffness):
        count = len(channels)
        if not count or any(len(part) != count for part in (waveforms, partners, correlations, floors, costs)):
            raise ValueError("a bank needs templates, and every argument an entry for each")
        span = waveforms[0].shape[1]
        for index in range(count):
            if not (
                waveforms[index].shape == (len(channels[index]), span)
                and 1 <= span <= 2**16
                and correlations[index].shape == (len(partners[index]), 2 * span + 3)
                and np.ndim(channels[index]) == np.ndim(partners[index]) == 1
                and len(channels[index])
                and len(partners[index])
                and floors[index] > 0
            ):
                raise ValueError(f"the parts of template {index} do not fit together")
        rows, ends = np.concatenate(waveforms, dtype=np.float32), _ends(map(len, channels))
        all_channels, all_partners = np.concatenate(channels), np.concatenate(partners)
        if not (0 <= all_channels.min() <= all_channels.max() < 2**31
                and 0 <= all_partners.min() <= all_partners.max() < count):
            raise ValueError("the templates' channels or partners do not fit the bank")
        self.arrays = []
        self.channel_count = all_channels.max() + 1
        self.bank.count, self.bank.span, self.bank.stiffness = count, span, stiffness
        self.bank.channel_ends = <int64_t*>self.keep(ends, np.int64)
        self.bank.pair_ends = <int64_t*>self.keep(_ends(map(len, partners)), np.int64)
        self.bank.channels = <int32_t*>self.keep(all_channels, np.int32)
        self.bank.partners = <int32_t*>self.keep(all_partners, np.int32)
        self.bank.bins = bins = max(1 << (2 * span - 1).bit_length(), 64)
        self.bank.twiddles = <float*>self.keep(np.exp(2j * np.pi * np.arange(bins // 2) / bins), np.complex64)
        self.bank.spectra = <float*>self.keep(_spectra(rows, ends, bins), np.float32)
        self.bank.correlations = <float*>self.keep(np.concatenate(correlations), np.float32)
        energies = np.add.reduceat(np.square(rows).sum(axis=1), ends[:count])
        self.bank.energies = <float*>self.keep(energies, np.float32)
        self.bank.floors = <float*>self.keep(np.array(floors), np.float32)
        self.bank.costs = <float*>self.keep(np.array(costs), np.float32)
        self.rows = <float*>self.keep(np.pad(rows, ((0, 0), (2, 2))), np.float32)

    cdef void* keep(self, values, dtype) except NULL:
        cdef cnp.ndarray array = np.ascontiguousarray(values, dtype)
        self.arrays.append(array)
        return cnp.PyArray_DATA(array)

    def match(self, const float[:, ::1] traces, int64_t first, int64_t last):
        """Return the spikes, in order, that start from sample `first` to before `last`, and the scores' spreads.

        Spikes have the dtype SPIKE. A spread is the mean size of a template's scores once the spikes are out.
        Threads take fixed tiles of time, each with a margin, so their number does not change the result.
        """
        if not (0 <= first < last <= traces.shape[1] < 2**30 and traces.shape[0] >= self.channel_count):
            raise ValueError("the traces must hold the samples to search and every template's channels")
        cdef nf_matching job
        job.bank, job.traces, job.channels, job.length = &self.bank, &traces[0, 0], self.channel_count, traces.shape[1]
        job.first, job.last, job.failed = first, last, False
        job.margin = self.bank.span + 8
        job.tile = NF_BLOCKS * (self.bank.bins - self.bank.span) - 2 * job.margin
        job.capacity = (job.tile + 2 * job.margin) * (self.bank.count + 4) // 64
        cdef int64_t tiles = (last - first - 1) // job.tile + 1
        cdef cnp.ndarray spikes = np.empty((tiles, job.capacity), SPIKE)
        cdef cnp.ndarray counts = np.empty(tiles, np.int64), spreads = np.empty((tiles, self.bank.count), np.float32)
        job.spikes = <nf_spike*>cnp.PyArray_DATA(spikes)
        job.counts, job.spreads = <int64_t*>cnp.PyArray_DATA(counts), <float*>cnp.PyArray_DATA(spreads)
        with nogil:
            parallel_for(tiles, 1, match_tiles, &job)
        if job.failed:
            raise MemoryError
        # As plain bytes, since NumPy is slow to join structured arrays.
        found = [row[:count * SPIKE.itemsize] for row, count in zip(spikes.view(np.uint8), counts.tolist())]
        return np.concatenate(found).view(SPIKE), spreads.mean(axis=0)

    def subtract(self, float[:, ::1] traces, spikes):
        """Take spikes out of the traces, in place. One more sample must exist at each end of each."""
        cdef cnp.ndarray table = np.ascontiguousarray(spikes, SPIKE)
        cdef int64_t count = table.size
        if not count:
            return
        starts, templates = table["start"], table["template"]
        if not (
            traces.shape[0] >= self.channel_count
            and 1 <= starts.min() <= starts.max() < traces.shape[1] - self.bank.span
            and 0 <= templates.min() <= templates.max() < self.bank.count
        ):
            raise ValueError("a spike lies outside the traces or has no template")
        cdef const nf_spike* first = <nf_spike*>cnp.PyArray_DATA(table)
        with nogil:
            nf_subtract_spikes(simd_level(), &self.bank, self.rows, first, count, &traces[0, 0], traces.shape[1])
