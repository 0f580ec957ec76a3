"""What the importers of fitted assessments share: describe an `Assessment`, and `to_model` writes and replays it."""

from operating_models.importers.fitted.assessment import Abundance, AgeSamples, Assessment, Fishery, StockRecruit
from operating_models.importers.fitted.replay import to_model

__all__ = ["Abundance", "AgeSamples", "Assessment", "Fishery", "StockRecruit", "to_model"]
