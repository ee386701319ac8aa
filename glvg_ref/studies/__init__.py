"""Fixed experiments on the edge cases of the model, each giving a table and a plot."""

from glvg_ref.studies.study import STUDIES, Study, run_study

__all__ = ["STUDIES", "Study", "run_study"]
