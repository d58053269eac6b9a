"""Rosenbrock's function on UM-Bridge's reference server, with its variables in two input vectors."""

import sys
import time

import numpy as np
import umbridge
from aiohttp import web

from vf04.functions import lookup

ROSENBROCK = lookup("rosenbrock")


class Valley(umbridge.Model):
    def get_input_sizes(self, config):
        return [1, config.get("n", 4) - 1]

    def get_output_sizes(self, config):
        return [1, 2]

    def supports_evaluate(self):
        return True

    def supports_gradient(self):
        return True

    def __call__(self, parameters, config):
        time.sleep(float(sys.argv[2]))
        x = np.concatenate(parameters)
        return [[-7.0], [ROSENBROCK.evaluate(x) + config.get("shift", 0.0), float(x[0]) * float(x[0])]]

    def gradient(self, out_wrt, in_wrt, parameters, sens, config):
        assert (out_wrt, sens) == (1, [1, 0])
        return np.split(ROSENBROCK.gradient(np.concatenate(parameters)), [1])[in_wrt].tolist()


class Forward(Valley):
    def get_input_sizes(self, config):
        return [2]

    def get_output_sizes(self, config):
        return [1]

    def __call__(self, parameters, config):
        return [[ROSENBROCK.evaluate(np.array(parameters[0]))]]


async def log_message_id(request, _):
    print(request.headers.get("webhook-id"))


def run_on_loopback(app, run=web.run_app, **options):
    """The reference server would listen everywhere."""
    app.on_response_prepare.append(log_message_id)
    run(app, **options | {"host": "127.0.0.1"})


web.run_app = run_on_loopback
umbridge.serve_models([Valley("valley"), Forward("forward")], int(sys.argv[1]))
