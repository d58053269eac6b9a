"""A stand-in for a simulator of your own: it reads an input deck, and writes a table. It knows nothing of vf04.

    python3 reservoir.py deck.in

A storm falls on a catchment. Part of the rain runs off into a store, which drains into a river. The program writes the
river's flow and the store's level to flow.out.
"""

import sys


def read_deck(path):
    with open(path) as deck:
        cards = (line.partition("!")[0].split() for line in deck)
        return {card[0]: card[1] for card in cards if card}


def simulate(deck):
    runoff, lag, base, step = (float(deck[key]) for key in ("RUNOFF", "LAG", "BASEFLOW", "STEP"))
    if lag < step:
        sys.exit(f"ERROR: LAG = {lag} is shorter than the time step")
    with open(deck["RAIN"]) as file:
        hourly_rain = [float(line) for line in file]
    level = 0.0
    for count in range(round(float(deck["HOURS"]) / step) + 1):
        time = count * step
        yield time, base + level / lag, level
        rain = hourly_rain[int(time)] if time < len(hourly_rain) else 0.0
        level += step * (runoff * rain - level / lag)


if __name__ == "__main__":
    rows = list(simulate(read_deck(sys.argv[1])))
    with open("flow.out", "w") as table:
        print("RESERVOIR 2.1: ONE LINEAR STORE\n", file=table)
        print(f"{'TIME':>8}{'Q':>18}{'LEVEL':>18}\n{'(h)':>8}{'(mm/h)':>18}{'(mm)':>18}", file=table)
        for time, flow, level in rows:
            print(f"{time:8.3f}{flow:18.10E}{level:18.10E}", file=table)
    print("Normal end of the run")
