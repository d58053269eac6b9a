"""Functions registered as an operator would register them."""

import math
import os
import signal


def killer(x):
    os.kill(os.getpid(), signal.SIGKILL)


def logarithm(x):
    return x[0] - math.log(x[0])
