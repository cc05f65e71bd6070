"""An `async def` objective as a plain function. Its calls share one event loop, in a thread of its own."""

import asyncio
import concurrent.futures
import functools
import inspect
import os
import threading
from typing import Any

from ..limits import LOOK_EVERY, Stopwatch


def is_async(function: Any) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)


class Awaited:
    """Each call waits for its coroutine, so as many run at once as there are calling threads."""

    def __init__(self, function: Any, timeout: float | None) -> None:
        self.function, self.timeout, self.closed = function, timeout, False
        self.running: set[concurrent.futures.Future[Any]] = set()

    def __call__(self, params: Any) -> Any:
        future = asyncio.run_coroutine_threadsafe(self._evaluate(params), _loop(os.getpid()))
        self.running.add(future)
        try:
            if self.closed:
                raise KeyboardInterrupt
            answer, error = future.result()
        finally:
            future.cancel()
            self.running.discard(future)
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        self.closed = True
        for future in list(self.running):
            future.cancel()

    async def _evaluate(self, params: Any) -> tuple[Any, BaseException | None]:
        try:
            async with asyncio.timeout(None) as limit:
                watch = asyncio.create_task(self._time(limit))
                try:
                    return await self.function(params), None
                finally:
                    watch.cancel()
        except TimeoutError as error:
            if limit.expired():
                return None, TimeoutError(f"the evaluation exceeded the timeout of {self.timeout:g} s")
            return None, error
        except (KeyboardInterrupt, SystemExit) as error:  # raised here, they would end the loop
            return None, error

    async def _time(self, limit: asyncio.Timeout) -> None:
        if self.timeout is not None:
            stopwatch = Stopwatch()
            while (left := self.timeout - stopwatch.read()) > 0:
                await asyncio.sleep(min(left, LOOK_EVERY))
            limit.reschedule(0)


_starting = threading.Lock()


def _loop(process: int) -> asyncio.AbstractEventLoop:
    """One for the life of a process, since the user's sessions and locks stay bound to it."""
    with _starting:
        return _started(process)


@functools.cache
def _started(process: int) -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="evoactors-async", daemon=True).start()
    return loop
