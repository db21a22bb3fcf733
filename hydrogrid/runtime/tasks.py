"""Dask tasks whose arguments are plain data."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dask.delayed import Delayed, delayed


@dataclass(frozen=True, eq=False)
class _Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self, *results: Any) -> Any:
        return self.function(*self.arguments, *results)


def task(function: Callable[..., Any], *arguments: Any, after: Sequence[Delayed] = ()) -> Delayed:
    """function(*arguments, *results of `after`). Dask does not search the arguments, which is slow for long lists."""
    return delayed(_Call(function, arguments).run)(*after, dask_key_name=f"{function.__name__}-{uuid.uuid4().hex}")
