"""Calendar life: a new unit's failure rates from its operating factors, and the MTBF they imply.

Follows Li, He, Shao and Wei, "Research on SVM-based Predicting Method on Calendar Life Extension
of Airborne Products" (2010).
"""

from .hazard import HazardFit, fit_hazards
from .svr import RateModel, fit_rate_model

__all__ = ["HazardFit", "RateModel", "fit_hazards", "fit_rate_model"]
