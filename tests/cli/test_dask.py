"""A real Dask scheduler and worker processes, on loopback."""

import json
import subprocess
import sys

import pytest
from distributed import Client

from tests.support.processes import Process, eventually, free_port, is_alive
from tests.support.simulator import assert_is_best_run, assert_is_calibrated, copy_example, edit, printed_job, runs

DASK = [sys.executable, "-m", "dask"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its address, its workers, and a folder that the second worker can't see, where the system lets us hide it."""
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    (hidden := folder / "home").mkdir()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*DASK, "worker", address, *local, "--nthreads", "2", "--no-nanny", "--local-directory", folder]
    hiding = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', hidden]
    can_hide = subprocess.run(["env", *hiding, "true"], capture_output=True).returncode == 0
    with (
        Process([*DASK, "scheduler", *local, "--port", str(port)], folder / "scheduler.log", cwd=folder),
        Process(worker, folder / "first.log", cwd=folder) as first,
        Process([*hiding * can_hide, *worker], folder / "second.log", cwd=folder) as second,
    ):
        for process in (first, second):
            process.wait_for_log("Registered to")
        yield address, (first, second), hidden if can_hide else None


def test_a_function_runs_on_the_workers(cli, submit, cluster, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    (tmp_path / "bowl.py").write_text(
        "from distributed import get_worker\ndef f(x):\n    get_worker()\n    return (x[0] - 1) ** 2"
    )
    job = submit({"objective": {"type": "external"}, "x0": [3]})
    done = cli("evaluate", job, "--json", "--dask", cluster[0], "--", "bowl:f")
    assert done.exit_code == 0, done.stderr
    assert json.loads(done.stdout)["result"]["x"] == pytest.approx([1])


def test_a_worker_without_vf04_says_so_and_lives_on(cli, submit, cluster):
    with Client(cluster[0], set_as_default=False) as client:
        client.run(exec, "import sys; sys.modules['vf04_cli.clusters.tasks'] = None")
        try:
            done = cli("evaluate", submit({"objective": {"type": "external"}, "x0": [3]}), "--dask", cluster[0], "echo")
        finally:
            client.run(exec, "import sys; del sys.modules['vf04_cli.clusters.tasks']")
        assert (done.exit_code, "Every worker needs this version of vf04" in done.stderr) == (1, True)
        assert len(client.nthreads()) == 2


def test_a_killed_command_leaves_no_program_on_the_cluster(launch, cluster, tmp_path):
    address, workers, _ = cluster
    command = launch("run", copy_example(tmp_path / "study", tmp_path / "runs", "exec sleep 600"), "--dask", address)
    eventually(lambda: any(worker.children("sleep 600") for worker in workers))
    command.kill()
    assert eventually(lambda: not any(worker.children("sleep 600") for worker in workers))


def test_the_example_survives_the_loss_of_the_only_worker_that_shares_its_files(launch, cluster, tmp_path):
    address, (sharing, _), hidden = cluster
    log = tmp_path / "runs"
    hang = f'[ $n -gt 4 ] && [ $PPID = {sharing.popen.pid} ] && exec sleep 600; echo "$0" > "{tmp_path}/last"'
    job_file = copy_example((hidden or tmp_path) / "study", log, hang)
    (job_file.parent / "weather").mkdir()
    job_file.with_name("rain.dat").rename(job_file.parent / "weather/rain.dat")
    edit(job_file, "copy: [rain.dat]", "")
    edit(job_file, "deck.in]", "deck.in, ./weather]")
    edit(job_file.with_name("sim"), '\nexec "', '\ncp "$3/rain.dat" . && set "$1" "$2" && exec "')
    command = launch("run", job_file, "--dask", address, "--json")
    hung = eventually(lambda: sharing.children("sleep 600"))
    sharing.kill()
    assert command.popen.wait(120) == 0, command.log
    assert not any(map(is_alive, hung))

    job = printed_job(command.log)
    assert_is_calibrated(job)
    assert_is_best_run(job_file.with_name("job.vf04") / "best", job)
    assert (job["spec"]["options"]["width"], "failed" in command.log) == (4, False)
    assert runs(log) <= job["result"]["evaluations"] + 2
    if not hidden:
        pytest.skip("this system lets no folder be hidden from a worker, so no file had to be sent")
    assert (tmp_path / "last").read_text().strip() != str(job_file.with_name("sim"))
