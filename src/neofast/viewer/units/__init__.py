"""What the page shows of a sorting, and its curation."""
