"""What the page shows of a recording: pictures of its signals, and its events and spikes."""
