"""An ODE model as a command-line program: it prints the χ² of an SIR epidemic against the counts in a file.

    python3 epidemic.py cases.csv 1.2 0.3

To calibrate it, with `vf04 serve` running:

    vf04 evaluate "$(vf04 submit job.yaml)" -- python3 epidemic.py ./cases.csv {infection} {recovery}

The counts are simulated: this model at infection 1.6 and recovery 0.45, with Poisson noise.
"""

import sys

POPULATION = 800
STEPS_A_DAY = 10

State = tuple[float, float]  # susceptible, infected


def infected_by_day(infection: float, recovery: float, days: int) -> list[float]:
    def slope(state: State) -> State:
        new_cases = infection * state[0] * state[1] / POPULATION
        return -new_cases, new_cases - recovery * state[1]

    def moved(state: State, along: State, time: float) -> State:
        return state[0] + time * along[0], state[1] + time * along[1]

    state, h, infected = (POPULATION - 1.0, 1.0), 1 / STEPS_A_DAY, []
    for _ in range(days + 1):
        infected.append(state[1])
        for _ in range(STEPS_A_DAY):  # the midpoint rule
            state = moved(state, slope(moved(state, slope(state), h / 2)), h)
    return infected


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        cases = dict(map(int, line.split(",")) for line in file.readlines()[1:])
    infected = infected_by_day(float(sys.argv[2]), float(sys.argv[3]), max(cases))
    print(f"The peak is {max(infected):.0f} cases")  # only the last line is the answer
    print(sum((count - infected[day]) ** 2 / max(count, 1) for day, count in cases.items()))
