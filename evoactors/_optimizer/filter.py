"""What stands between the search and the caller."""

import math
from typing import Any

from .trials import OpenBatch, Trials


class Filter:
    """The base of all filters, which changes nothing. `Filters` has their order."""

    needs_every_result = False  # even those of a last batch that the budget has cut short

    def screen(self, batch: OpenBatch) -> None:
        """Change a batch before it is handed out."""

    def screen_extras(self, extras: Trials) -> Any:
        """Change these, but not their number. Returns which are worth evaluating, or True for all."""
        return True

    def room(self) -> float:
        """How many extras may be handed out before the open batch must make way for the next."""
        return math.inf

    def observe(self, results: Trials) -> bool | None:
        """Hear results, after the observers. Returns True if that has changed the list of filters."""
        return None

    def close(self, batch: OpenBatch) -> None:
        """The batch is over, and its results have been heard. The search learns from it next."""
