"""The models: each joins a study, its parts and its frequentist estimators."""

# Its import inspects every module that is loaded, which takes a second longer after PyMC's.
import arviz_base  # noqa: F401
