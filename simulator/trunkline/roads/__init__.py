"""Roads from any source, as one array-backed network."""
