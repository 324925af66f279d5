"""From the samples' annotations to a model and its contrasts."""
