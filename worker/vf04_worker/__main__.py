"""A worker as the child of another process: `WORKER_ID`, and `JOB_ID TOKEN` if it is to serve only that job."""

import sys

from vf04.processes import settings_from_parent
from vf04_worker.main import run

worker_id, *ticket = sys.argv[1:]
run(settings_from_parent(), worker_id, (ticket[0], int(ticket[1])) if ticket else None, is_child=True)
