"""The service is stopped or killed, in whole or in part, and started again on the same data."""

import signal
import subprocess

import pytest
from websockets import ConnectionClosed

from tests.faults.midway import SHORT_LEASE, Midway
from tests.support.processes import Service, eventually, is_alive


def stop(service):
    assert service.stop() == 0


def interrupt(service):
    service.signal_group(signal.SIGINT)  # as Ctrl-C does
    assert service.popen.wait(30) == 0
    assert "Traceback" not in service.log


def kill_everything(service):
    service.kill()


def kill_the_supervisor(service):
    service.stop(signal.SIGKILL)


def kill_the_supervisor_of_a_frozen_worker(service):
    service.children("vf04_worker")[0].suspend()
    service.stop(signal.SIGKILL)


@pytest.mark.parametrize(
    "fault", [stop, interrupt, kill_everything, kill_the_supervisor, kill_the_supervisor_of_a_frozen_worker]
)
def test_the_next_service_goes_on_and_nothing_is_left_of_the_last(tmp_path, own, objective, fault):
    first = own(Service(tmp_path, lease_seconds=SHORT_LEASE))
    job = Midway(first, objective)
    children = first.children()
    assert len(children) == 3
    fault(first)
    if fault in (stop, interrupt):
        assert not any(map(is_alive, children))

    second = own(Service(tmp_path, lease_seconds=SHORT_LEASE, port=first.port))
    eventually(lambda: not any(map(is_alive, children)))
    eventually(lambda: job.times_held() == 2)
    job.assert_unharmed(second)


def test_a_killed_api_costs_nothing_and_its_socket_can_go_on(tmp_path, own, objective):
    service = own(Service(tmp_path))
    job = Midway(service, objective)
    seen = []
    with service.socket(job.id) as socket:
        seen.append(socket.recv())
        service.children("vf04_service")[0].kill()
        with pytest.raises(ConnectionClosed):
            while True:
                seen.append(socket.recv())
    job.assert_unharmed(service, repeats=())
    with service.socket(job.id, after=len(seen)) as rest, service.socket(job.id) as whole:
        assert seen + list(rest) == list(whole)


def test_a_copy_of_the_data_folder_is_a_backup(tmp_path, own, objective):
    first = own(Service(tmp_path / "first"))
    job = Midway(first, objective)
    stop(first)
    subprocess.run(["cp", "-a", tmp_path / "first" / "data", tmp_path / "backup"], check=True)
    job.assert_unharmed(own(Service(tmp_path / "second", data=tmp_path / "backup")))
