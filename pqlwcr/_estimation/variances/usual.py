"""The default variance, in which each test has its own sandwich."""

from .evidence import Rule
from .interface import Outside, Variance
from .sandwiches import ManclDeRouen, Satterthwaite
from .self_normalized import SelfNormalized


class SandwichVariance(Variance):
    name = "sandwich"

    def for_steps(self, outside: Outside) -> Rule:
        return SelfNormalized()

    def for_inference(self, outside: Outside) -> Rule:
        return Satterthwaite()

    def for_refit(self) -> Rule:
        return ManclDeRouen()
