"""Reading an AnnData: its labels, its matrices and what their values are."""
