"""Tests on cells, from sufficient statistics."""
