"""Checks of the library's numbers against independent ones. Run ``python -m validation``."""
