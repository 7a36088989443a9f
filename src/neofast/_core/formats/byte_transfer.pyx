"""Brings the bytes of a planned read to the loops in decode.h, through maps or through plain reads."""

from libc.stdlib cimport free, malloc

from neofast._core.runtime.file_maps cimport (
    check_all, close_descriptor, copy_bytes, over_budget, page_budget, read_ahead, read_ahead_unmapped, read_at,
    release_all_pages, release_pages, stays_mapped,
)
from neofast._core.formats.byte_layouts cimport Part, nf_seek
from neofast._core.runtime.cpu cimport parallel_for

cdef enum:
    ROW_TILE_BYTES = 16 << 10  # stays in the first-level cache
    LANE_TILE_BYTES = 256 << 10  # lanes must be read in long runs, so these use the second level
    TILE_SPAN_BYTES = 4 << 20
    THREAD_GRAIN_BYTES = 256 << 10
    FAULT_BYTES = 1 << 20  # what one jump in a file is counted as, for the page budget
    MAX_AHEAD_BYTES = 64 << 20
    SHORT_WINDOW_BYTES = 128 << 10  # a longer window is cheaper to map than to copy
    COPY_BYTES = 256 << 10  # stays in the second-level cache
    SPAN_BYTES = 16 << 20  # copied at once from all the files of a recording
    HOLE_BYTES = 8 << 10  # unwanted bytes that cost less to copy than another call does


ctypedef struct Held:  # a mapped range that a job reads
    const char* address
    int64_t begin, end


ctypedef struct Run:
    Job job
    int64_t tile_rows
    bint failed
    # For mapped files:
    Held* held
    int64_t held_count, row_span, budget
    bint released
    # For one file that is copied from, tile by tile:
    int64_t descriptor, nearest, farthest


cdef Run new_run(const Job* job) noexcept:
    return Run(job[0], 0, False, NULL, 0, 0, 0, False, -1, 0, 0)


cdef void decode_mapped(Run* run, int64_t sample, int64_t rows, char* tile, char* target, bint jumped) noexcept nogil:
    cdef int64_t i
    nf_decode_tile(&run.job.plan, sample, rows, tile, target)
    if run.held_count and over_budget(rows * run.row_span + (FAULT_BYTES if jumped else 0), run.budget):
        run.released = True
        for i in range(run.held_count):
            release_pages(run.held[i].address, run.held[i].begin, run.held[i].end)


cdef int64_t decode_copy(Run* run, int64_t sample, int64_t rows, char* tile, char* target, char* copy) noexcept nogil:
    """Decode as many of the rows as fit into `copy`, and return their number."""
    cdef nf_plan plan = run.job.plan
    cdef nf_part part = plan.parts[0][0]
    cdef const nf_part* only = &part
    cdef int64_t first = nf_seek(&part, sample).offset + run.nearest
    while nf_seek(&part, sample + rows - 1).offset + run.farthest - first > COPY_BYTES:
        rows //= 2
    cdef int64_t size = nf_seek(&part, sample + rows - 1).offset + run.farthest - first
    if read_at(run.descriptor, copy, size, first) == size:
        plan.parts, plan.columns.line_count, part.base, part.start = &only, 0, copy, part.start - first
        nf_decode_tile(&plan, sample, rows, tile, target)
    else:
        run.failed = True
    return rows


cdef void decode_rows(void* context, int64_t begin, int64_t end) noexcept nogil:
    """Decode rows `begin` to `end` of all windows laid end to end."""
    cdef Run* run = <Run*>context
    cdef const Job* job = &run.job
    cdef int64_t width = job.plan.columns.count, result_bytes = width * nf_result_size(&job.plan)
    cdef int64_t window = begin // job.length, row = begin % job.length, rows, sample
    cdef int64_t tile_size = 0, copy_size = COPY_BYTES if run.descriptor >= 0 else 0
    if job.plan.output != NF_TO_RAW and not nf_in_place(&job.plan):
        tile_size = min(run.tile_rows, job.length) * width * job.plan.size
    cdef char* memory = <char*>malloc(NF_LINE + copy_size + tile_size)
    if memory == NULL:
        run.failed = True
        return
    cdef char* copy = memory + NF_LINE - <size_t>memory % NF_LINE
    while begin < end and not run.failed:
        sample, rows = job.starts[window] + row, min(run.tile_rows, job.length - row, end - begin)
        if copy_size:
            rows = decode_copy(run, sample, rows, copy + copy_size, job.target + begin * result_bytes, copy)
        else:
            decode_mapped(run, sample, rows, copy, job.target + begin * result_bytes, row == 0)
        begin += rows
        row += rows
        if row == job.length:
            window += 1
            row = 0
    free(memory)


cdef int decode_from_memory(Run* run) except -1:
    cdef const nf_plan* plan = &run.job.plan
    cdef int64_t row_bytes = plan.columns.count * plan.size
    cdef int64_t tile_bytes = ROW_TILE_BYTES if plan.interleaved else LANE_TILE_BYTES
    run.tile_rows = max(8, min(tile_bytes // row_bytes, TILE_SPAN_BYTES // (run.row_span + 1)) // 8 * 8)
    if nf_in_place(plan):
        run.tile_rows *= 16
    cdef int64_t grain = THREAD_GRAIN_BYTES // (row_bytes + min(run.row_span, <int64_t>NF_LINE))
    with nogil:
        parallel_for(run.job.window_count * run.job.length, grain, decode_rows, run)
    if run.failed:
        raise MemoryError
    return 0


cdef inline int64_t sample_bytes(Part part) noexcept:
    return (part.end_byte - part.first_byte) // part.sample_count


cdef int64_t bytes_ahead(const Job* job, Part part, int64_t begin, int64_t end) noexcept:
    """Return how many bytes after those of this read are worth asking the system for."""
    cdef int64_t ahead = min(end - begin, <int64_t>MAX_AHEAD_BYTES, part.end_byte - end)
    # Long rows of one channel after another have no "next bytes".
    return ahead if job.streaming and ahead >= FAULT_BYTES and part.farthest - part.nearest < (end - begin) // 2 else 0


cdef dict by_file(list parts):
    cdef dict files = {}
    cdef Part part
    for part in parts:
        files.setdefault(part.file, []).append(part)
    return files


cdef bint run_mapped(const Job* job, list parts) except -1:
    if are_scattered(job, parts[0]) and copy_tiles(job, parts[0]):
        return True
    cdef Run run = new_run(job)
    cdef int64_t recording_bytes = 0, begin, end, ahead, i
    cdef Part part
    parts = [part for part in parts if part.file is not None]
    check_all({part.file for part in parts})
    run.held = <Held*>malloc((len(parts) + 1) * sizeof(Held))
    if run.held == NULL:
        raise MemoryError
    try:
        for part in parts:
            if not part.file.acquire():
                return False
            part.layout.base = part.file.address
            begin, end = part.byte_range(job.earliest, job.latest)
            run.held[run.held_count] = Held(part.file.address, begin, end)
            run.held_count += 1
            recording_bytes += part.end_byte - part.first_byte
            run.row_span += min(sample_bytes(part), <int64_t>FAULT_BYTES)
            ahead = bytes_ahead(job, part, begin, end)
            if ahead and part.file.may_be_cold():
                with nogil:
                    read_ahead(part.layout.base, end, end + ahead)
        run.budget = page_budget(recording_bytes, job.length * run.row_span, job.passing)
        decode_from_memory(&run)
    finally:
        for i in range(run.held_count):
            part = parts[i]
            part.file.release(run.held[i].begin, run.held[i].end)
        free(run.held)
    if run.released:
        release_all_pages()
    return True


cdef bint run_unmapped(const Job* job, list parts) except -1:
    cdef Part part = parts[0]
    if job.plan.interleaved and is_copyable(part):
        if are_scattered(job, part) or part.end_byte - part.first_byte <= worth_copying(part, 0, part.sample_count):
            return copy_tiles(job, part)
    return job.window_count == 1 and all([is_copyable(part) for part in parts]) and copy_spans(job, parts)


cdef bint are_scattered(const Job* job, Part part) noexcept:
    """Whether short windows lie far apart in a large file, so that a page fault for each costs more than a copy."""
    cdef int64_t window_bytes = max(sample_bytes(part), job.plan.columns.count * job.plan.size) * job.length
    if job.window_count == 1 or window_bytes > SHORT_WINDOW_BYTES or stays_mapped(part.end_byte - part.first_byte):
        return False
    return (job.latest - job.earliest) * sample_bytes(part) >= job.window_count * window_bytes * 2


cdef bint is_copyable(Part part) noexcept:
    return part.file is not None and part.ascending and part.farthest - part.nearest <= COPY_BYTES


cdef double worth_copying(Part part, int64_t start, int64_t stop) noexcept:
    """Return how many bytes these samples may spread over, if they are to be copied with their holes."""
    cdef double row_bytes = part.farthest - part.nearest + HOLE_BYTES
    cdef int64_t blocks = nf_seek(&part.layout, stop - 1).block - nf_seek(&part.layout, start).block + 1
    return (stop - start) * min(<double>part.layout.sample_stride, row_bytes) + blocks * row_bytes


cdef bint copy_tiles(const Job* job, Part part) except -1:
    """Each thread copies rows of one part and decodes them while they are in its cache."""
    if not (job.plan.interleaved and is_copyable(part)):
        return False
    cdef Run run = new_run(job)
    cdef int64_t row_bytes = max(part.layout.sample_stride, job.plan.columns.count * job.plan.size), begin, end
    begin, end = part.byte_range(job.earliest, job.latest)
    cdef int64_t ahead = bytes_ahead(job, part, begin, end)
    cdef int64_t grain = 2 * THREAD_GRAIN_BYTES // (row_bytes + HOLE_BYTES // job.length)  # each window needs a call
    run.nearest, run.farthest = part.nearest, part.farthest
    run.tile_rows = max(1, (COPY_BYTES - (run.farthest - run.nearest)) // row_bytes)
    run.descriptor = part.file.open()
    with nogil:
        read_ahead_unmapped(run.descriptor, end, end + ahead)
        parallel_for(job.window_count * job.length, grain, decode_rows, &run)
        close_descriptor(run.descriptor)
    return not run.failed


ctypedef struct Span:  # some bytes of a file, and the place of their copy
    const char* path
    int64_t begin, end, ahead
    char* copy
    bint copied


cdef void copy_each(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Span* spans = <Span*>context
    cdef int64_t i
    for i in range(begin, end):
        spans[i].copied = copy_bytes(spans[i].path, spans[i].begin, spans[i].end, spans[i].copy, spans[i].ahead)


cdef bint copy_spans(const Job* job, list parts) except -1:
    """Copy the same stretch of time from every file, decode it, and go on. No file stays open meanwhile."""
    cdef int64_t width = job.plan.columns.count, count = len(parts), row_bytes = 1, start = job.earliest, i
    cdef Run run = new_run(job)
    cdef dict files = by_file(parts)
    check_all(set(files))
    parts = [part for members in files.values() for part in members]
    cdef dict places = {<size_t>&(<Part>parts[i]).layout: i for i in range(count)}
    cdef nf_part* layouts = <nf_part*>malloc(count * (sizeof(nf_part) + sizeof(Span)) + width * sizeof(nf_part*))
    if layouts == NULL:
        raise MemoryError
    cdef Span* spans = <Span*>(layouts + count)
    cdef const nf_part** columns = <const nf_part**>(spans + count)
    run.job.plan.parts, run.job.starts = columns, &start
    try:
        for i in range(width):
            columns[i] = layouts + <int64_t>places[<size_t>job.plan.parts[i]]
        for members in files.values():
            row_bytes += sample_bytes(members[0])
        while start < job.latest:
            run.job.length = min(job.latest - start, 1 + SPAN_BYTES // row_bytes)
            if not copy_and_decode(&run, list(files.values()), spans, layouts):
                return False
            start += run.job.length
            run.job.target += run.job.length * width * nf_result_size(&job.plan)
    finally:
        free(layouts)
    return True


cdef bint find_span(const Job* job, list parts, Span* span) except -1:
    """Find the bytes that a window has in the parts of one file, and tell whether they lie close enough together."""
    cdef int64_t start = job.starts[0], begin, end
    cdef double allowed = 0
    cdef Part part = parts[0]
    span[0] = Span(part.file.encoded_path, part.end_byte, 0, 0, NULL, False)
    for part in parts:
        begin, end = part.byte_range(start, start + job.length)
        span.begin, span.end = min(span.begin, begin), max(span.end, end)
        allowed += worth_copying(part, start, start + job.length)
    span.ahead = bytes_ahead(job, part, span.begin, span.end)
    return span.end - span.begin <= allowed


cdef bint copy_and_decode(Run* run, list groups, Span* spans, nf_part* layouts) except -1:
    cdef int64_t count = len(groups), size = 0, i
    cdef Part part
    for i in range(count):
        if not find_span(&run.job, groups[i], spans + i):
            return False
        size += spans[i].end - spans[i].begin
    if size > 4 * SPAN_BYTES:  # here the blocks lie much further apart than on average
        return False
    cdef char* memory = <char*>malloc(size)
    if memory == NULL:
        raise MemoryError
    try:
        for i in range(count):
            size -= spans[i].end - spans[i].begin
            spans[i].copy = memory + size
            for part in groups[i]:
                layouts[0] = part.layout
                layouts.base, layouts.start = spans[i].copy, part.layout.start - spans[i].begin
                layouts += 1
        with nogil:
            parallel_for(count, 4, copy_each, spans)
        for i in range(count):
            if not spans[i].copied:
                return False
        decode_from_memory(run)
    finally:
        free(memory)
    return True
