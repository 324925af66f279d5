"""What the residuals say about the correlation between genes."""
