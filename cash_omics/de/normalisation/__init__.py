"""Filtering, library sizes and precision weights."""
