"""Compiled graphs, and the methods that run on them: the mode and NUTS."""
