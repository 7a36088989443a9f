"""Rasterising shapes into spans, and averaging sets of spans over the frames of a movie.

A span is a row of three int64: y, the first x, and the x past the last. The limits of a window are (left, right, top,
bottom), with right and bottom left out.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, ceil, floor, isfinite, sqrt
from libc.stdint cimport int8_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/region_masks.h" nogil:
    const int NF_LANES

    ctypedef struct nf_piece:
        int64_t offset
        int8_t counts[8]

    ctypedef struct nf_averaging:
        const char* movie
        int64_t frame_count, frame_stride, pixel_stride
        int type, swapped, whole_pieces
        const nf_piece* pieces
        const int64_t* piece_ends
        const int64_t* pixel_counts
        int64_t region_count
        const int64_t* lines
        int64_t line_count
        double* means

    void nf_average_frames(int level, const nf_averaging* job, int64_t begin, int64_t end)

# Kind and size of each pixel type, in the order of the enum in region_masks.h.
PIXEL_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "f2")

cdef int64_t PIECES_PER_THREAD = 20_000
cdef double LARGEST_COORDINATE = 1e12  # far below 2**53, so that neighbouring pixels stay distinct as doubles


cdef inline int64_t clamp(double value, int64_t low, int64_t high) noexcept nogil:
    return low if not value > low else high if value > high else <int64_t>value


cdef int check_coordinate(double value) except -1:
    if not (isfinite(value) and abs(value) <= LARGEST_COORDINATE):
        raise ValueError(f"a region's coordinates must be finite and at most {LARGEST_COORDINATE:g}, not {value}")
    return 0


cdef inline int64_t put_span(int64_t[:, ::1] spans, int64_t count, int64_t y, int64_t left, int64_t right) noexcept:
    if left >= right:
        return count
    spans[count, 0] = y
    spans[count, 1] = left
    spans[count, 2] = right
    return count + 1


def rectangle_spans(double left, double right, double top, double bottom, tuple limits):
    """Return the spans of the pixels with left <= x < right and top <= y < bottom."""
    cdef int64_t[4] window = limits
    for value in (left, right, top, bottom):
        check_coordinate(value)
    cdef int64_t first = clamp(ceil(top), window[2], window[3]), past = clamp(ceil(bottom), window[2], window[3])
    cdef int64_t begin = clamp(ceil(left), window[0], window[1]), end = clamp(ceil(right), window[0], window[1])
    cdef int64_t y, count = 0
    result = np.empty((max(past - first, 0), 3), np.int64)
    cdef int64_t[:, ::1] spans = result
    for y in range(first, past):
        count = put_span(spans, count, y, begin, end)
    return result[:count]


cdef inline bint in_circle(double across, double down, double radius) noexcept nogil:
    return across * across + down * down <= radius * radius


def circle_spans(double x, double y, double radius, tuple limits):
    """Return the spans of the pixels no further than `radius` from (x, y)."""
    cdef int64_t[4] window = limits
    for value in (x, y, radius):
        check_coordinate(value)
    cdef int64_t first = clamp(floor(y - radius) - 1, window[2], window[3])
    cdef int64_t past = clamp(ceil(y + radius) + 2, window[2], window[3]) if radius >= 0 else first
    cdef int64_t row, left, right, count = 0
    cdef double down, reach
    result = np.empty((max(past - first, 0), 3), np.int64)
    cdef int64_t[:, ::1] spans = result
    for row in range(first, past):
        down = row - y
        reach = sqrt(max(radius * radius - down * down, 0.0))
        # The root only says roughly where the edge is; the exact test settles it.
        left = clamp(floor(x - reach), window[0], window[1])
        right = clamp(ceil(x + reach) + 1, window[0], window[1])
        while left > window[0] and in_circle(left - 1 - x, down, radius):
            left -= 1
        while right < window[1] and in_circle(right - x, down, radius):
            right += 1
        while left < right and not in_circle(left - x, down, radius):
            left += 1
        while left < right and not in_circle(right - 1 - x, down, radius):
            right -= 1
        count = put_span(spans, count, row, left, right)
    return result[:count]


cdef int check_polygon(const double[:, ::1] vertices) except -1:
    cdef Py_ssize_t index
    if vertices.shape[1] != 2:
        raise ValueError("vertices must be (x, y) pairs")
    for index in range(vertices.shape[0]):
        check_coordinate(vertices[index, 0])
        check_coordinate(vertices[index, 1])
    return 0


cdef Py_ssize_t find_crossings(const double[:, ::1] vertices, double y, double[::1] crossings) noexcept:
    """Store in rising order the x at which the polygon's sides cross the line at `y`; return how many (even)."""
    cdef Py_ssize_t here, place, count = 0, before = vertices.shape[0] - 1
    cdef double x, run, rise
    for here in range(vertices.shape[0]):
        if (vertices[here, 1] > y) != (vertices[before, 1] > y):
            run = vertices[before, 0] - vertices[here, 0]
            rise = vertices[before, 1] - vertices[here, 1]
            x = vertices[here, 0] + run * (y - vertices[here, 1]) / rise
            place = count
            while place and crossings[place - 1] > x:
                crossings[place] = crossings[place - 1]
                place -= 1
            crossings[place] = x
            count += 1
        before = here
    return count


def polygon_spans(const double[:, ::1] vertices, tuple limits):
    """Return the spans of the pixels inside a polygon, by the even-odd rule."""
    cdef int64_t[4] window = limits
    check_polygon(vertices)
    cdef double[::1] crossings = np.empty(vertices.shape[0])
    cdef int64_t y, left, right
    cdef Py_ssize_t pair
    cdef double top = INFINITY, bottom = -INFINITY
    for pair in range(vertices.shape[0]):
        top, bottom = min(top, vertices[pair, 1]), max(bottom, vertices[pair, 1])
    spans = []
    for y in range(clamp(ceil(top), window[2], window[3]), clamp(ceil(bottom), window[2], window[3])):
        for pair in range(find_crossings(vertices, y, crossings) // 2):
            left = clamp(ceil(crossings[2 * pair]), window[0], window[1])
            right = clamp(ceil(crossings[2 * pair + 1]), window[0], window[1])
            if left < right:
                spans += (y, left, right)
    return np.array(spans, np.int64).reshape(-1, 3)


def in_polygon(const double[:, ::1] vertices, const double[:, ::1] points):
    """Return for each (x, y) point whether it is inside the polygon, by the rule of `polygon_spans`."""
    check_polygon(vertices)
    if points.shape[1] != 2:
        raise ValueError("points must be (x, y) pairs")
    cdef double[::1] crossings = np.empty(vertices.shape[0])
    result = np.zeros(points.shape[0], np.uint8)
    cdef unsigned char[::1] inside = result
    cdef Py_ssize_t point, crossing
    for point in range(points.shape[0]):
        for crossing in range(find_crossings(vertices, points[point, 1], crossings)):
            inside[point] ^= crossings[crossing] <= points[point, 0]
    return result.view(np.bool_)


cdef void average_frames(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_average_frames(simd_level(), <nf_averaging*>context, begin, end)


cdef cnp.ndarray cache_lines(offsets, int64_t reach):
    """Return an offset in each cache line that the pieces begin or end in, in rising order."""
    lines = np.sort(np.concatenate([offsets, offsets + reach]))
    return lines[np.diff(lines >> 6, prepend=(lines[:1] >> 6) - 1) != 0]


def region_means(cnp.ndarray movie not None, const int64_t[:, ::1] spans, const int64_t[::1] span_ends):
    """Return float64 means of shape (region, frame). Region i has the spans from span_ends[i - 1] to span_ends[i].

    The movie, of shape (frame, row, column), is read where it lies, whatever its strides and byte order.
    """
    pixel_type = "u1" if movie.dtype.kind == "b" else movie.dtype.str[1:]
    if movie.ndim != 3 or pixel_type not in PIXEL_TYPES or spans.shape[1] != 3:
        raise ValueError(f"cannot average spans over a {movie.ndim}-dimensional array of {movie.dtype}")
    cdef int64_t height = movie.shape[1], width = movie.shape[2], region_count = span_ends.shape[0]
    cdef int64_t region, span, x, start, lane, piece_count = 0
    for span in range(spans.shape[0]):
        if not (0 <= spans[span, 0] < height and 0 <= spans[span, 1] < spans[span, 2] <= width):
            raise ValueError(f"span {span} is empty or reaches outside the frame")
        piece_count += (spans[span, 2] - spans[span, 1] + NF_LANES - 1) // NF_LANES
    for region in range(region_count):
        if not (span_ends[region - 1] if region else 0) < span_ends[region] <= spans.shape[0]:
            raise ValueError(f"region {region} has no spans, or more than there are")

    cdef cnp.ndarray means = np.empty((region_count, movie.shape[0]))
    cdef cnp.ndarray piece_store = np.empty((piece_count, 2), np.int64)
    cdef cnp.ndarray tallies = np.zeros((2, region_count), np.int64)
    cdef nf_piece* pieces = <nf_piece*>cnp.PyArray_DATA(piece_store)
    cdef int64_t* piece_ends = <int64_t*>cnp.PyArray_DATA(tallies)
    cdef int64_t* pixel_counts = piece_ends + region_count
    piece_count = 0
    for region in range(region_count):
        for span in range(span_ends[region - 1] if region else 0, span_ends[region]):
            pixel_counts[region] += spans[span, 2] - spans[span, 1]
            x = spans[span, 1]
            while x < spans[span, 2]:
                start = max(min(x, width - NF_LANES), 0)  # a piece must not hang over the end of its row
                pieces[piece_count].offset = spans[span, 0] * movie.strides[1] + start * movie.strides[2]
                for lane in range(NF_LANES):
                    pieces[piece_count].counts[lane] = -(x <= start + lane < spans[span, 2])
                piece_count += 1
                x += NF_LANES
        piece_ends[region] = piece_count

    cdef cnp.ndarray lines = cache_lines(piece_store[:piece_count, 0], (NF_LANES - 1) * movie.strides[2])
    cdef nf_averaging job
    job.lines, job.line_count = <const int64_t*>cnp.PyArray_DATA(lines), lines.shape[0]
    job.movie = <const char*>cnp.PyArray_DATA(movie)
    job.frame_count, job.frame_stride, job.pixel_stride = movie.shape[0], movie.strides[0], movie.strides[2]
    job.type = PIXEL_TYPES.index(pixel_type)
    job.swapped = not movie.dtype.isnative
    job.whole_pieces = width >= NF_LANES and job.pixel_stride == cnp.PyArray_ITEMSIZE(movie)
    job.pieces, job.piece_ends, job.pixel_counts, job.region_count = pieces, piece_ends, pixel_counts, region_count
    job.means = <double*>cnp.PyArray_DATA(means)
    with nogil:
        parallel_for(job.frame_count, 1 + PIECES_PER_THREAD // (piece_count + 1), average_frames, &job)
    return means
