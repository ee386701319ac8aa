"""The edge cases of the model: sweeps of any model, and four fixed experiments."""

from glvg_ref.studies.study import STUDIES, Study, run_study
from glvg_ref.studies.sweeps.paths import path
from glvg_ref.studies.sweeps.result import Sweep, Switch
from glvg_ref.studies.sweeps.run import sweep

__all__ = ["STUDIES", "Study", "Sweep", "Switch", "path", "run_study", "sweep"]
