import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import tomlkit
from distributed import Client, LocalCluster

import connector
from connector.sandbox.pagertree import PagerTreeV4
from pipelines import dask_driver

QUICK_LEASES = {
    "distributed.scheduler.locks.lease-timeout": "5s",
    "distributed.scheduler.locks.lease-validation-interval": "500ms",
}


def test_a_worker_is_killed_mid_run_and_the_other_finishes(postgres_url, tmp_path):
    reached, killed = threading.Event(), threading.Event()
    with (
        PagerTreeV4(450) as big,
        PagerTreeV4(20, seed=2) as small,
        dask.config.set(QUICK_LEASES),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path / "dask",
        ) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as pool,
    ):

        def hold_the_fourth_request(request):
            if len(big.requests) == 4:
                reached.set()
                killed.wait(120)

        big.hooks.append(hold_the_fourth_request)
        fakes = {"big": big, "small": small}
        config = {
            "state_dir": tmp_path / "state",
            "destination": {"type": "postgres", "credentials": postgres_url},
            "sources": {name: f.settings() | {"streams": ["alerts"]} for name, f in fakes.items()},
        }
        running = pool.submit(dask_driver.sync_all, config, client)
        assert reached.wait(180)
        port = int(big.url.rpartition(":")[2])
        (victim,) = [
            worker
            for worker in (psutil.Process(nanny.pid) for nanny in cluster.workers.values())
            if any(link.raddr and link.raddr.port == port for link in worker.net_connections())
        ]
        victim.kill()
        killed.set()
        report = running.result(180)

    assert [(s.source, s.outcome) for s in report.sources] == [("big", "ok"), ("small", "ok")]
    assert not (tmp_path / "state").exists()
    with connector.connect(config) as warehouse:
        for name, fake in fakes.items():
            stored = sorted(
                row[0] for row in warehouse.sql(f"SELECT id FROM {name}.alerts").fetchall()
            )
            assert stored == sorted(alert["id"] for alert in fake.records("alerts"))


def test_a_duckdb_file_is_refused_with_the_reason(tmp_path, capsys):
    source = {"type": "pagertree", "api_key": "abcd", "url": "http://127.0.0.1:1"}
    (tmp_path / "c.toml").write_text(tomlkit.dumps({"sources": {"a": source}}))
    assert dask_driver.main([str(tmp_path / "c.toml"), "tcp://127.0.0.1:1"]) == 2
    assert "workers cannot share it" in capsys.readouterr().err
