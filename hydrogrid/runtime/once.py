"""A memo for tables that several threads want at the same moment."""

import threading
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

Result = TypeVar("Result")


def computed_once(kept: int) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Like `lru_cache`, but a second thread waits for the first one's result instead of repeating the work."""

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        remembered, lock = lru_cache(kept)(function), threading.Lock()

        @wraps(function)
        def locked(*arguments: Any) -> Result:
            with lock:
                return remembered(*arguments)

        return locked

    return decorate
