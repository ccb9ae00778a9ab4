"""The scenario file, and the one way of reading the tables that it names."""
