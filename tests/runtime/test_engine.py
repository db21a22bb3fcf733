import time

import pytest
from dask.delayed import delayed

from hydrogrid.runtime import engine


@pytest.fixture
def eight_threads(monkeypatch):
    monkeypatch.setattr(engine, "allowed_cores", lambda: 8)
    return engine.LocalEngine()


@pytest.mark.parametrize("pause", [0, 1e-3])
def test_every_result_reaches_the_sink_once_and_alone(eight_threads, pause):
    inside, seen = [], []

    def sink(number, result):
        inside.append(number)
        time.sleep(pause)
        assert inside == [number]
        seen.append((inside.pop(), result))

    eight_threads.run([delayed(abs)(-number) for number in range(300)], sink)
    assert sorted(seen) == [(number, number) for number in range(300)]


def test_nothing_reaches_the_sink_after_a_failure(eight_threads):
    seen = []
    with pytest.raises(ZeroDivisionError):
        eight_threads.run([delayed(time.sleep)(0.2), delayed(divmod)(1, 0)], lambda *result: seen.append(result))
    before = len(seen)
    time.sleep(0.3)
    assert len(seen) == before
