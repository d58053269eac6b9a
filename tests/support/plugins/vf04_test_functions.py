"""Functions registered as an operator would register them."""

import math
import os
import signal
import time

from vf04.functions import lookup


def killer(x):
    os.kill(os.getpid(), signal.SIGKILL)


def logarithm(x):
    return x[0] - math.log(x[0])


def sluggish(x):
    time.sleep(float(os.environ.get("SLUGGISH_SECONDS", "0")))
    return lookup("rosenbrock").evaluate(x)
