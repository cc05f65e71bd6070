"""Multi-population clustering (MPC): SOMA within groups of neighbours."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import flag, number, one_of, setting, whole_number
from ..._base.releases import added
from ..._base.state import State
from ..._jit.random import shuffled
from ..._run import Run
from ..._scores.clustering import cluster, crowded
from .._moves import Moves
from .._population import population_setting
from .m3qi import SOMAM3QI
from .walk import MaskedWalking, Walking


@attrs.frozen(kw_only=True, slots=False)  # two bases with slots cannot be combined
class Clustered(Walking):
    """Runs the SOMA that follows it among the bases in equal groups.

    Parameters
    ----------
    groups
        How many groups share the population.
    regroup
        Whether they are formed anew in each round.
    restart
        Whether a group whose leader comes too near a better group's leader is scattered.
    grouping
        Of the "nearest" members, or cut from them in a "random" order.
    """

    population: int = population_setting(30, 3)
    groups: int = setting(5, whole_number, 1)
    regroup: bool = setting(True, flag)
    restart: bool = setting(False, flag)
    grouping: str = setting("nearest", one_of, ("nearest", "random"), metadata=added("nearest"))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.population % self.groups or self.population < 3 * self.groups:
            raise ValueError(
                f"population must divide into equal groups of at least 3, "
                f"got population={self.population} and groups={self.groups}"
            )

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.groups, state.scattered, state.under_way = None, [], False
        return state

    def _teams(self, state: State, run: Run) -> Ints:
        """The present groups, ranked within and by their leaders."""
        (ranked,) = super()._teams(state, run)
        places = np.sort(ranked.argsort()[state.groups])
        return ranked[places[places[:, 0].argsort()]]

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        if not state.under_way:
            self._form_groups(state, run)
            state.under_way = True
        if state.scattered:
            return run.uniform(len(state.scattered)), np.arange(len(state.scattered))
        return super()._moves(state, run, rule)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.scattered:
            state.x[state.scattered], state.y[state.scattered] = x, y
            state.scattered = []
        else:
            state.under_way = not super().update(state, run, x, y)
        return not state.under_way

    def _form_groups(self, state: State, run: Run) -> None:
        sizes = np.full(self.groups, self.population // self.groups)
        is_due = self.regroup or state.groups is None
        if is_due and self.grouping == "random":
            state.groups = shuffled(run.stream, len(state.x)).reshape(self.groups, -1)
        elif is_due:
            (ranked,) = super()._teams(state, run)
            state.groups = cluster(state.x, ranked, sizes).reshape(self.groups, -1)
        if self.restart:
            teams = self._teams(state, run)
            state.scattered = teams[crowded(state.x, teams.ravel(), sizes)].ravel().tolist()


@attrs.frozen(kw_only=True)
class SOMAMPC(Clustered, MaskedWalking):
    """`all_to_one` within `groups` clusters of neighbours (Sobek 2020)."""

    name = "soma-mpc"

    prt: float = setting(0.5, number, 0, 1)


@attrs.frozen(kw_only=True)
class SOMAM3QIMPC(Clustered, SOMAM3QI):
    """`soma-m3qi` within the clusters of `soma-mpc` (Sobek 2020), with the settings of both."""

    name = "soma-m3qi-mpc"
