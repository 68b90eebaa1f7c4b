"""The Cox likelihood and its gradient in one pass over the rows, for the sampler."""
