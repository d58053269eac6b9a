"""A service on loopback, and the things that can be done to it."""

import signal
import time
from contextlib import ExitStack, suppress

import requests

from tests.faults.midway import SHORT_LEASE
from tests.support.processes import Service, eventually, free_port


class Victim(ExitStack):
    def __init__(self, folder, objective, random):
        super().__init__()
        self.objective, self.random, self.job_ids = objective, random, []
        self._folder, self._port = folder, free_port()
        self._start()

    def recover(self):
        eventually(lambda: self.try_to("GET", "/healthz") is not None and self.service.children("vf04_worker"))

    def try_to(self, method, path, **arguments):
        """The reply's JSON, or None if the service was in no state to give one."""
        with suppress(requests.RequestException):
            reply = self.service.request(method, path, **arguments)
            assert reply.status_code in (200, 201, 409, 503, 507), reply.text
            return reply.json() if reply.status_code < 500 else None
        return None

    def insist(self, method, path, **arguments):
        return eventually(lambda: self.try_to(method, path, **arguments), 120)

    def kill_a_worker(self):
        self._child("vf04_worker").kill()

    def freeze_a_worker(self):
        worker = self._child("vf04_worker")
        worker.suspend()
        time.sleep(self.random.uniform(0.5, 2) * SHORT_LEASE)
        worker.resume()

    def stop_a_worker(self):
        self._child("vf04_worker").terminate()

    def kill_the_api(self):
        self._child("vf04_service").kill()

    def kill_the_store(self):
        self._child("valkey").kill()

    def fill_the_store(self):
        self.service.store.config_set("maxmemory", 1)
        time.sleep(self.random.uniform(0.2, 2))
        self.service.store.config_set("maxmemory", 0)

    def kill_the_supervisor(self):
        self.service.stop(signal.SIGKILL)
        self._start()

    def kill_everything(self):
        self.service.kill()
        self._start()

    def restart(self):
        self.service.stop()
        self._start()

    def take_the_objective_away(self):
        self.objective.stop()
        time.sleep(self.random.uniform(0.2, 2.5))
        self.objective.start()

    def pause_and_resume(self):
        self._interrupt("pause", "paused")

    def cancel_and_resume(self):
        self._interrupt("cancel", "cancelled")

    def _interrupt(self, action, state):
        job = f"/v1/jobs/{self.random.choice(self.job_ids[-4:])}"
        if self.insist("POST", f"{job}/{action}").get("state") == state:
            time.sleep(self.random.uniform(0, 0.5))
            self.insist("POST", f"{job}/resume")

    def _child(self, word):
        return self.random.choice(eventually(lambda: self.service.children(word)))

    def _start(self):
        self.service = self.enter_context(Service(self._folder, port=self._port, workers=2, lease_seconds=SHORT_LEASE))


FAULTS = [
    *[Victim.kill_a_worker] * 2,
    Victim.freeze_a_worker,
    Victim.stop_a_worker,
    Victim.kill_the_api,
    Victim.kill_the_store,
    Victim.fill_the_store,
    Victim.kill_the_supervisor,
    Victim.kill_everything,
    Victim.restart,
    Victim.take_the_objective_away,
    Victim.pause_and_resume,
    Victim.cancel_and_resume,
]
