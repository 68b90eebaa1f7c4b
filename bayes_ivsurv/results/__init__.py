"""The fit: summaries, predictions, bands, checks and storage."""
