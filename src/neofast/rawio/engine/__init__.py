"""The one engine that reads samples for every format, and the helpers that header parsers share."""
