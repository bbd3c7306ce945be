import os
import signal
import time

import pytest

import workbench as wb
from workbench.parallel import Workers


def process_after(seconds, item):
    time.sleep(seconds)
    return item, os.getpid()


def fail_at(bad, item):
    time.sleep(0.05)
    return 1 / (item - bad)


@pytest.fixture(scope="module")
def likelihood(model_text):
    model = wb.parse_model(model_text("nk"))
    return wb.Likelihood(model, wb.StateSpace.from_solution(model.solve()).simulate(60).observables)


def outcome(likelihood, **where):
    return wb.lr_test(likelihood, {"rho_u": 0.3}, starts=20, bootstrap=24, seed=5, **where).to_dict()


def test_local_workers_keep_order_pass_on_bugs_and_change_no_number(likelihood):
    items, processes = zip(*Workers(2).map(process_after, 0.1, range(40)), strict=True)
    assert items == tuple(range(40))
    assert len(set(processes) - {os.getpid()}) >= 1
    with pytest.raises(ZeroDivisionError):
        list(Workers(2).map(fail_at, 7, range(10)))
    assert repr(outcome(likelihood, jobs=2)) == repr(outcome(likelihood, jobs=1))


def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(likelihood, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from workbench.estimation.journal import Journal

    expected, append, killed = outcome(likelihood, jobs=1), Journal.append, []
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def append_and_kill(journal, record):
            append(journal, record)
            if len(journal.records) == 3:
                os.kill(victim, signal.SIGKILL)
                killed.append(victim)

        monkeypatch.setattr(Journal, "append", append_and_kill)
        assert repr(outcome(likelihood, scheduler=cluster.scheduler_address)) == repr(expected)
    assert killed
