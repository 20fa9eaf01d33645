"""Which solvent? Each function ranks the built-in solvents, or your own, with `je.mixtures`."""

from jaxeos.screening.crystals import antisolvent, crystallize, dissolve
from jaxeos.screening.ranking import Ranking
from jaxeos.screening.separations import entrain, extract
from jaxeos.screening.solvent_lists import solvents

__all__ = ["Ranking", "antisolvent", "crystallize", "dissolve", "entrain", "extract", "solvents"]
