"""Why results are off: a change of the model that reproduces them, or a symptom of rounding."""

from glvg_ref.validation.diagnosis.findings import Diagnosis, Finding

__all__ = ["Diagnosis", "Finding"]
