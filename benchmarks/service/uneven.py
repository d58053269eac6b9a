"""What `asynchronous` gains in wall time, when evaluations take uneven times."""

import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

from benchmarks.service.rig import Rig, Spec, duration, finished, timed
from tests.support.processes import VF04, Service, environment

HEADER = ("through", "calls at once", "σ", "whole rounds", "`asynchronous`", "speed-up")
STARTS = ([-1.2, 1, -1.2, 1], [2, -1, 0.5, 2], [-0.5, -1.5, 1.5, 0])
SECONDS, SPREADS, TARGET = 0.2, (0.5, 1.0), 1e-6
# The same function and times as the callback's, in a program that starts within a millisecond or two.
_PROGRAM = """BEGIN {
    srand(seed * 7919); rand(); normal = sqrt(-2 * log(1 - rand())) * cos(6.283185307179586 * rand())
    system("sleep " seconds * exp(spread * normal - spread ^ 2 / 2))
    for (i = 1; i < ARGC; i += 2) f += 100 * (ARGV[i + 1] - ARGV[i] ^ 2) ^ 2 + (1 - ARGV[i]) ^ 2
    printf "%.17g\\n", f
}"""


def callback(rig: Rig) -> Iterator[tuple[object, ...]]:
    def solve(service: Service, width: int, spread: float, spec: Spec) -> Spec:
        return finished(service, rig.callback("rosenbrock", 4, SECONDS, width, spread=spread) | spec)

    return _compare(rig, "A callback", (8, 64), solve)


def evaluate(rig: Rig) -> Iterator[tuple[object, ...]]:
    (program := rig.folder() / "rosenbrock.awk").write_text(_PROGRAM)

    def solve(service: Service, width: int, spread: float, spec: Spec) -> Spec:
        job_id = service.submit(spec | {"objective": {"type": "external"}})
        script = f'exec awk -v seed=$$ -v seconds={SECONDS} -v spread={spread} -f {program} -- "$@"'
        command = [VF04, "evaluate", job_id, "--workers", str(width), "--", "sh", "-c", script, "sh"]
        subprocess.run(command, env=environment(url=service.url), capture_output=True, check=True)
        return dict(service.job(job_id))

    return _compare(rig, "`vf04 evaluate`", (8, 16), solve)


def _compare(
    rig: Rig, way: str, widths: tuple[int, ...], solve: Callable[[Service, int, float, Spec], Spec]
) -> Iterator[tuple[object, ...]]:
    def mean_seconds(width: int, spread: float, *, asynchronous: bool) -> float:
        def reach_target(x0: list[float]) -> None:
            options = {"width": width, "f_target": TARGET, "asynchronous": asynchronous}
            assert solve(service, width, spread, {"x0": x0, "options": options})["result"]["f"] <= TARGET

        with ThreadPoolExecutor(len(STARTS)) as side_by_side:
            return sum(side_by_side.map(lambda x0: timed(partial(reach_target, x0))(), STARTS)) / len(STARTS)

    with rig.service() as service:
        for width, spread in product(widths, SPREADS):
            waiting, going_on = (mean_seconds(width, spread, asynchronous=choice) for choice in (False, True))
            yield way, width, f"{spread:g}", duration(waiting), duration(going_on), f"**{waiting / going_on:.1f}×**"
