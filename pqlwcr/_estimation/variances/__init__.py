"""From the clusters' scores to p-values and confidence intervals, in three steps.

`evidence` holds a batch of tests. A rule, in a file of its own, gives their variances and degrees
of freedom. `tails` turns those into p-values and confidence intervals, and nothing else does.
A `Variance` says which rule serves at each stage of a selection.
"""

from .cr2 import CR2
from .evidence import Rule
from .interface import Variance
from .moderated import ModeratedVariance
from .sandwiches import ManclDeRouen, Plain
from .usual import SandwichVariance

SANDWICH = SandwichVariance()
MODERATED = ModeratedVariance()
VARIANCES: dict[str, Variance] = {own.name: own for own in (SANDWICH, MODERATED)}


def refit_rules() -> dict[str, Rule]:
    """Return the rules that a refit can have, by the names that its file gives them."""
    rules = (CR2(), ManclDeRouen(), Plain(), *(own.for_refit() for own in VARIANCES.values()))
    return {rule.name: rule for rule in rules}
