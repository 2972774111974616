"""What ``variance=`` stands for: the rules by which a selection makes its tests."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from .evidence import Evidence, Rule

Outside = Callable[[], Evidence | None]
"""Returns the evidence on a sample of the columns outside the model, or None if there are none."""


class Variance(ABC):
    """A rule may learn from the columns `outside` the model. They are tested only if it does."""

    name: ClassVar[str]
    """Its name, as ``variance=`` and files have it."""

    for_few_clusters: ClassVar[bool] = False
    """Whether its tests keep their level and their power among a few clusters."""

    ranking: ClassVar[Rule | None] = None
    """The rule that ranks all candidates for entry, if their plain sandwiches would not do."""

    @abstractmethod
    def for_steps(self, outside: Outside) -> Rule:
        """Return the rule of the score tests, by which terms enter and leave."""

    def for_inference(self, outside: Outside) -> Rule:
        """Return the rule of the Wald tests of `infer`."""
        return self.for_steps(outside)

    @abstractmethod
    def for_refit(self) -> Rule:
        """Return the rule for all the columns of a refit together."""
