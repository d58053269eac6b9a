"""Measure the service, and print the tables of docs/performance.md. It wants a machine with nothing else to do."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.service import capacity, overhead, uneven, wall_time
from benchmarks.service.rig import Rig, Row
from benchmarks.tables import markdown
from vf04.processes import prepare_process

PAGE = pages.DOCS / "performance.md"
TABLES = {
    "overhead": (
        Row._fields,
        [overhead.callbacks, overhead.start, overhead.builtins, overhead.listing, overhead.scaling],
    ),
    "capacity": (
        Row._fields,
        [
            capacity.many_jobs,
            capacity.fairness,
            capacity.sockets,
            capacity.stalled_socket,
            capacity.growth,
            capacity.takeover,
        ],
    ),
    "wall time": (wall_time.HEADER, [wall_time.race]),
    "uneven times": (uneven.HEADER, [uneven.callback, uneven.evaluate]),
}


def main() -> None:
    names = [measure.__name__ for _, measures in TABLES.values() for measure in measures]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.service", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--write", action="store_true", help="put each table that was measured whole in the page")
    given = parser.parse_args()
    threadpool_limits(1)
    prepare_process()
    figures = {"machine": pages.machine()}
    with Rig() as rig:
        for table, (header, measures) in TABLES.items():
            chosen = [measure for measure in measures if measure.__name__ in given.only]
            if chosen:
                print(text := markdown(header, [row for measure in chosen for row in measure(rig)]), "\n", flush=True)
                figures |= {table: text} if chosen == measures else {}
    if given.write:
        pages.write(PAGE, figures)


if __name__ == "__main__":
    main()
