"""Other tools' tables of results, as gene-wise tests."""
