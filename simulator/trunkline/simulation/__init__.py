"""The clock: arrivals, construction and the timeline."""
