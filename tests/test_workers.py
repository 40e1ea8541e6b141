import os
from concurrent import futures
from contextlib import closing
from itertools import count
from unittest import mock

import pytest

from graded_cli.errors import StackError
from graded_cli.workers import in_order


def process_of(task):
    return os.getpid()


@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 3}, {"workers": 3, "threads": True}])
def test_results_come_in_order_and_tasks_are_drawn_alike_on_any_workers(options):
    taken = []
    tasks = (-len(taken) for _ in range(9))  # each task tells how many results were known when it was drawn
    for task, result in in_order(abs, tasks, ahead=4, alone=2, **options):
        assert result == -task
        taken.append(result)
    assert taken == [0, 0, 0, 0, 1, 2, 3, 4, 5]


def test_the_first_tasks_are_done_without_workers():
    here = [process == os.getpid() for _, process in in_order(process_of, range(4), 2, alone=2)]
    assert here == [True, True, False, False]


def test_closing_stops_workers_that_are_sending_large_results():
    for _ in range(3):
        with closing(in_order(bytes, count(10_000_000), 2)) as results:
            assert len(next(results)[1]) == 10_000_000


def test_a_killed_worker_is_reported():
    with pytest.raises(StackError, match="use fewer `jobs`"):
        list(in_order(os._exit, [1], 2))


def test_a_search_starts_as_many_workers_as_it_has_jobs(cli, monkeypatch):
    pool = mock.Mock(side_effect=KeyboardInterrupt)
    monkeypatch.setattr(futures, "ProcessPoolExecutor", pool)
    layer = "{n: 1.38, thickness: 60, vary: {thickness: [50, 150]}}"
    cli("optimize", "-j", 3, stack=f"substrate: 1.52\nlayers: [{layer}]\ntargets: [{{quantity: R, equals: 0}}]")
    assert pool.call_args.args == (3,)
