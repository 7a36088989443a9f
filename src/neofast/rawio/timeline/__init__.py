"""From the time stamps in a file to its description: stretches without a gap, segments, and the events in each."""
