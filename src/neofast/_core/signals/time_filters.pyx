"""Recursive and finite filters that run in place along float32 samples shaped (sample, channel)."""

from libc.stdint cimport int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cdef extern from "signals/time_filters.h" nogil:
    const int NF_STRIP

    ctypedef struct nf_sweeping:
        float* first
        int64_t step, length, channels, sections
        const double* coefficients
        double* state
        const double* taken
        const double* added

    ctypedef struct nf_convolving:
        float* samples
        const float* taps
        int64_t outputs, channels, tap_count

    void nf_sweep(int level, const nf_sweeping* job, int64_t begin, int64_t end)
    void nf_convolve(int level, const nf_convolving* job, int64_t begin, int64_t end)


cdef inline int64_t strips_in(int64_t channels) noexcept nogil:
    return (channels - 1) // NF_STRIP + 1


cdef inline int64_t strip_grain(int64_t rows) noexcept nogil:
    """Neighbouring strips share cache lines at their borders, so a thread takes at least four."""
    return max(4, 100_000 // (rows * NF_STRIP))


cdef void sweep_strips(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_sweeping* job = <nf_sweeping*>context
    nf_sweep(simd_level(), job, begin * NF_STRIP, min(end * NF_STRIP, job.channels))


def sweep(
    float[:, ::1] samples, const double[:, ::1] sections, double[:, :, ::1] state, const double[::1] taken,
    const double[::1] added, bint backwards=False,
):
    """Run second-order sections over the samples, less `taken`, and add `added`.

    `state` is shaped (section, 2, channel), and is left as the next sample needs it.
    """
    cdef int64_t length = samples.shape[0], channels = samples.shape[1]
    if sections.shape[1] != 6 or not sections.shape[0]:
        raise ValueError("a filter must have at least one section of 6 coefficients")
    if (state.shape[0], state.shape[1], state.shape[2]) != (sections.shape[0], 2, channels):
        raise ValueError("the state must have two values for each section and channel")
    if not taken.shape[0] == added.shape[0] == channels:
        raise ValueError("what is taken and added must have a value for each channel")
    if not (length and channels):
        return
    cdef nf_sweeping job = nf_sweeping(
        &samples[length - 1 if backwards else 0, 0], -channels if backwards else channels, length, channels,
        sections.shape[0], &sections[0, 0], &state[0, 0, 0], &taken[0], &added[0],
    )
    with nogil:
        parallel_for(strips_in(channels), strip_grain(length), sweep_strips, &job)


cdef void convolve_strips(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_convolving* job = <nf_convolving*>context
    nf_convolve(simd_level(), job, begin * NF_STRIP, min(end * NF_STRIP, job.channels))


def convolve(float[:, ::1] samples, const float[:, ::1] taps):
    """Replace row i by the sum over k of `taps[k] * samples[i + k]`, as far as the samples reach.

    Each channel has its own taps, whose number is a multiple of 8.
    """
    if not taps.shape[0] or taps.shape[0] % 8 or taps.shape[1] != samples.shape[1]:
        raise ValueError("each channel needs the same number of taps, a multiple of 8")
    cdef int64_t outputs = samples.shape[0] - taps.shape[0] + 1
    if outputs < 1 or not samples.shape[1]:
        return
    cdef nf_convolving job = nf_convolving(&samples[0, 0], &taps[0, 0], outputs, samples.shape[1], taps.shape[0])
    with nogil:
        parallel_for(strips_in(job.channels), strip_grain(outputs), convolve_strips, &job)
