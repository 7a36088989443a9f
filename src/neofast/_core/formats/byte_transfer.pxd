from libc.stdint cimport int64_t

from neofast._core.formats.byte_layouts cimport nf_part

cdef extern from "formats/decode.h" nogil:
    enum:
        NF_TO_RAW, NF_TO_F32_SHORT, NF_TO_F32, NF_TO_F64, NF_LINE

    ctypedef struct nf_columns:
        const int64_t* offsets
        const int64_t* lines
        int64_t count, line_count
        bint adjacent

    ctypedef struct nf_scale:
        const double* gains
        const double* offsets
        const float* short_gains
        int64_t period

    ctypedef struct nf_plan:
        const nf_part** parts
        nf_columns columns
        nf_scale scale
        int level, type, size, output
        bint swapped, interleaved

    int64_t nf_result_size(const nf_plan* plan)
    bint nf_in_place(const nf_plan* plan)
    void nf_decode_tile(const nf_plan* plan, int64_t sample, int64_t rows, char* tile, char* target)


ctypedef struct Job:
    nf_plan plan
    const int64_t* starts
    int64_t window_count, length, earliest, latest
    char* target
    bint streaming  # this read goes on where the last one ended
    bint passing  # its pages will not be wanted again


# Both return False if the caller must fetch the bytes itself. `parts` are the Parts that the plan points into.
cdef bint run_mapped(const Job* job, list parts) except -1
cdef bint run_unmapped(const Job* job, list parts) except -1
