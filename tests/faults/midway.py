"""A job caught in mid-batch, and what must be true of it when it ends, whatever befalls it in between."""

from tests.support.objective import rosenbrock
from tests.support.processes import eventually
from tests.support.reference import assert_orderly, undisturbed

FIRST_HELD, CONCURRENCY = 43, 4
IN_FLIGHT = set(range(FIRST_HELD, FIRST_HELD + CONCURRENCY))
SHORT_LEASE = 3  # seconds. It spares the tests the default's wait, and still outlasts a busy machine's stalls


class Midway:
    """Every point before FIRST_HELD is journalled, and the next few are in flight until `release`."""

    def __init__(self, api, objective):
        self.objective = objective
        self.spec = objective.spec([-1.2, 1.0] * 2, {"width": 32}, concurrency=CONCURRENCY)
        objective.hold_from = FIRST_HELD
        self.id = api.submit(self.spec)
        eventually(lambda: len(api.evaluations(self.id)) == FIRST_HELD - 1 and self.times_held() == 1)

    def times_held(self):
        return self.objective.asked(self.id)[FIRST_HELD]

    def release(self):
        self.objective.hold_from = None

    def assert_unharmed(self, api, repeats=IN_FLIGHT):
        self.release()
        job = api.ended(self.id)
        assert job["result"] == undisturbed(self.spec, rosenbrock), job["error"]
        assert self.objective.asked_twice(self.id) <= set(repeats)
        assert [row["id"] for row in api.evaluations(self.id)] == list(range(1, job["result"]["evaluations"] + 1))
        assert_orderly(api.events(self.id))
