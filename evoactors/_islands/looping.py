"""Islands in the compiled loop, on one thread or on several."""

import threading

from .._jit.baton import BATON, pass_on
from .._jit.objective import CompiledObjective
from .._optimizer.interface import Looped
from .island import LiveIsland
from .scheduler import IslandScheduler


class IslandLoop:
    """Island after island runs to the end of its epoch, in each thread that calls `work`.

    A thread has its island to itself, and migrates under the lock. Since an island's course depends on its
    messages alone, the threads leave no trace.
    """

    def __init__(
        self, islands: IslandScheduler, objective: CompiledObjective, evaluations: int, longest_turn: int
    ) -> None:
        self.islands, self.objective = islands, objective
        self.evaluations, self.longest_turn = evaluations, longest_turn
        self.looped = Looped(0)
        self.turns = 0
        self._changed = threading.Condition()
        self._running = 0
        self._is_over = False

    def work(self) -> None:
        """Until the evaluations are spent, all islands wait, or one needs ask and tell."""
        try:
            while (island := self._begin_turn()) is not None:
                self._end_turn(island, island.core.run_loop(self.objective, self.longest_turn))
        finally:
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
            pass_on(BATON)

    def _begin_turn(self) -> LiveIsland | None:
        islands = self.islands
        with self._changed:
            while not self._is_over and self.looped.spent < self.evaluations and not islands.has_full_parcel:
                if (island := islands.begin_turn()) is not None:
                    self._running += 1
                    return island
                if not self._running:
                    break
                pass_on(BATON)
                self._changed.wait()
        return None

    def _end_turn(self, island: LiveIsland, own: Looped) -> None:
        with self._changed:
            self.looped = Looped(self.looped.spent + own.spent, self.looped.lost + own.lost)
            self._running -= 1
            if own.lost or not own.spent:
                self.islands.return_turn(island)
                self._is_over = True
            else:
                self.turns += 1
                self.islands.advance((island,))
            self._changed.notify_all()
