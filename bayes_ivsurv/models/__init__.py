"""The models: each joins a study, its parts and its frequentist estimators."""
