"""A service on loopback, and the things that can be done to it."""

import signal
import time
from contextlib import ExitStack, suppress

import requests

from tests.faults.midway import SHORT_LEASE
from tests.support.disk import full_disk
from tests.support.processes import Service, eventually, free_port
from tests.support.stores import Replicated


class Victim(ExitStack):
    """With its own embedded store."""

    def __init__(self, folder, objective, random, **settings):
        super().__init__()
        self.objective, self.random, self.job_ids = objective, random, []
        self._folder, self._settings = folder, settings | {"port": free_port()}
        self._start()

    @property
    def store(self):
        return self.service.store

    @property
    def faults(self):
        """Each as often as it is to be drawn."""
        return [
            *[self.kill_a_worker] * 2,
            self.freeze_a_worker,
            self.stop_a_worker,
            self.kill_the_api,
            self.fill_the_store,
            self.fill_the_disk,
            self.kill_the_supervisor,
            self.kill_everything,
            self.restart,
            self.take_the_objective_away,
            self.make_the_objective_busy,
            self.pause_and_resume,
            self.cancel_and_resume,
            *self.losses_of_the_store,
        ]

    @property
    def losses_of_the_store(self):
        return [self.kill_the_store] * 2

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
        return self.keep_trying(lambda: self.try_to(method, path, **arguments))

    def keep_trying(self, attempt):
        return eventually(lambda: attempt() or time.sleep(0.2), 120)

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
        self.store.config_set("maxmemory", 1)
        time.sleep(self.random.uniform(0.2, 2))
        self.store.config_set("maxmemory", 0)

    def fill_the_disk(self):
        with full_disk(self.service):
            time.sleep(self.random.uniform(0.5, 4))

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

    def make_the_objective_busy(self):
        self.objective.is_busy = True
        time.sleep(self.random.uniform(0.2, 5))
        self.objective.is_busy = False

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
        self.service = self.enter_context(Service(self._folder, workers=2, lease_seconds=SHORT_LEASE, **self._settings))


class ReplicatedVictim(Victim):
    """On a primary and a replica, behind one address."""

    def __init__(self, folder, objective, random):
        folder.mkdir(parents=True)
        self._pair = Replicated(folder)
        super().__init__(folder, objective, random, redis=self._pair.url)

    def __exit__(self, *error):
        with self._pair:
            return super().__exit__(*error)

    @property
    def store(self):
        return self._pair.primary.redis

    @property
    def losses_of_the_store(self):
        return [self.fail_over] * 4

    def fail_over(self):
        self._pair.fail_over()
