"""`vf04 run` through a disk that is full again and again."""

import json
import time

from tests.faults.test_full_disk import PROGRAM
from tests.support.disk import full_disk
from tests.support.processes import VF04, Process, environment, eventually
from tests.support.simulator import runs

WORKERS = 2


def soak_run(folder, random, fault_count):
    """Says whether it found the minimum, and repeated only the runs that were under way at a fault."""
    folder.mkdir(parents=True)
    (folder / "simulate").write_text(PROGRAM)
    (folder / "simulate").chmod(0o755)
    (folder / "job.json").write_text(json.dumps({"x0": [-1, 1], "program": {"command": ["./simulate"]}}))
    (log := folder / "runs").touch()
    line = [VF04, "run", "job.json", "--json", "--workers", str(WORKERS)]
    with Process(line, folder / "log", environment(), folder) as command:
        for _ in range(fault_count):
            enough = runs(log) + random.randint(2, 8)
            eventually(lambda enough=enough: runs(log) >= enough, 120)
            with full_disk(command):
                time.sleep(random.choice([1, 3, 25]))
        command.popen.wait(300)
        result = json.loads(next(line for line in command.log.splitlines() if line.startswith("{")))["result"]
    repeats = runs(log) - result["evaluations"]
    print(f"`vf04 run`, with its disk full {fault_count} times: {result['reason']}, and {repeats} runs were repeated")
    return result["success"] and result["f"] < 1e-9 and repeats <= WORKERS * fault_count
