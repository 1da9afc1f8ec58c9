"""A Dask cluster that cannot help is named in a note, and the search goes on without it."""

from contextlib import contextmanager

import pytest

import certlr
from certlr.engine.search import workers

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
SAMPLE = certlr.datasets.sensing(40, 200, 30)
ENDLESS = certlr.CompressedSensing(
    SAMPLE.matrix, SAMPLE.measurements, tolerance=0.15 * SAMPLE.measurements @ SAMPLE.measurements
)


@contextmanager
def cluster_of(count):
    with (
        distributed.LocalCluster(
            n_workers=count, threads_per_worker=1, processes=True, **LOOPBACK
        ) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2) as client,
    ):
        yield cluster, client


def test_a_cluster_without_workers():
    with cluster_of(0) as (_, client):
        report = certlr.certify(ENDLESS, executor=client.get_executor(), node_limit=500)
        many = certlr.certify_many(
            SAMPLE.matrix, SAMPLE.matrix[:, :1], executor=client.get_executor()
        )
    assert report.nodes == 500
    assert "has no workers" in report.notes[-1]
    assert "has no workers" in many[0].notes[-1]


def test_workers_without_certlr():
    with cluster_of(1) as (_, client):
        client.run(exec, "import sys; sys.modules['certlr'] = None")
        report = certlr.certify(ENDLESS, executor=client.get_executor(), node_limit=20_000)
    assert report.nodes == 20_000
    assert "do not have certlr" in report.notes[-1]


def test_a_lost_scheduler(monkeypatch):
    monkeypatch.setattr(workers, "SILENT_SECONDS", 1.0)
    with cluster_of(1) as (cluster, client):
        standing = [cluster]

        def close(step):
            if step.nodes > 2000 and standing:
                standing.pop().close()

        executor = client.get_executor()
        report = certlr.certify(ENDLESS, executor=executor, node_limit=6000, progress=close)
    assert report.nodes == 6000
    assert "scheduler was lost" in report.notes[-1]
