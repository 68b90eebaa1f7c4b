"""Likelihoods and their gradients in one pass over the rows, for the sampler."""
