"""The default algorithm."""

import attrs

from .._base.run import Run
from ._algorithm import Algorithm
from ._de.classic import DE
from ._de.shade import DISH


@attrs.frozen(kw_only=True)
class Auto(Algorithm):
    """DISH, or DE where there is no budget."""

    name = "auto"

    def engine(self, run: Run) -> Algorithm:
        chosen = DE if run.budget is None else DISH
        return chosen(constraint_handling=self.constraint_handling, diagnostics=self.diagnostics).engine(run)
