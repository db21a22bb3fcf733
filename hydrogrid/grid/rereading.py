"""Lets a later pass over a large input read it anew, so that it is not kept in memory meanwhile."""

import uuid
from collections.abc import Sequence
from typing import Any

import dask.array as da
import xarray as xr
from dask.core import flatten
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

MOST_BYTES_KEPT = 2**27
MOST_TASKS_REPEATED = 12  # for each block. More is a computation or a rechunking, whose result is better kept.


def read_after(values: xr.Variable, tasks: Sequence[Delayed]) -> xr.Variable:
    """The values for a pass that must wait for these tasks.

    dask's own `bind` does not serve: it copies the last step alone, so every block is read once and kept.
    """
    if not (values.chunks and values.nbytes > MOST_BYTES_KEPT):
        return values
    try:
        from dask._task_spec import DataNode, Task, TaskRef, convert_legacy_graph, cull
    except ImportError:  # dask may move them, which costs memory and changes no result
        return values
    array = values.data
    tasks = [task for task in tasks if task.key not in array.dask.layers]
    if all(len(task.dask) == 1 for task in tasks):  # lone tasks follow no earlier pass
        return values
    gate, name = delayed(_first)(None, *tasks), f"read_after-{uuid.uuid4().hex}"
    blocks = list(flatten(array.__dask_keys__()))
    graph = cull(convert_legacy_graph(dict(array.dask)), blocks)
    repeated = graph if len(graph) <= MOST_TASKS_REPEATED * len(blocks) else {}
    copies = {key: (f"again-{name}", i) for i, key in enumerate(repeated) if not isinstance(graph[key], DataNode)}
    layer: dict[Any, Any] = {}
    for key, copy in copies.items():
        step = graph[key].substitute(copies, key=copy)
        is_first = not any(source in copies for source in graph[key].dependencies)
        layer[copy] = Task(copy, _first, step, TaskRef(gate.key)) if is_first else step
    for key in blocks:
        block = (name, *key[1:])
        layer[block] = Task(block, _first, TaskRef(copies.get(key, key)), TaskRef(gate.key))
    joined = HighLevelGraph.from_collections(name, layer, [array, gate])
    return values.copy(data=da.Array(joined, name, array.chunks, meta=array))


def _first(value: Any, *_: Any) -> Any:
    return value
