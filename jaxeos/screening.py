"""Which solvent? Each function ranks the built-in solvents, or your own, with `je.mixtures`."""

from jaxeos.separations.screening.crystals import antisolvent, crystallize, dissolve
from jaxeos.separations.screening.liquids import entrain, extract
from jaxeos.separations.screening.ranking import Ranking
from jaxeos.separations.screening.solvent_lists import solvents

__all__ = ["Ranking", "antisolvent", "crystallize", "dissolve", "entrain", "extract", "solvents"]
