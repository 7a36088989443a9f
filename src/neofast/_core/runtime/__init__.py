"""What every kernel shares: threads, SIMD levels, file maps and the memory of results."""
