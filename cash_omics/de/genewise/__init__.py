"""The tests of each gene, on samples."""
