"""Models on UM-Bridge's reference server. Their inputs and outputs are in several vectors."""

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
        assert isinstance(parameters[0][0], int) == config.get("integer_first", False)
        return [[ROSENBROCK.evaluate(np.array(parameters[0], float))]]


class Decay(umbridge.Model):
    """a·exp(−k·t) at `count` times, in two vectors, between a label and the value of a constraint."""

    def __init__(self, name, derivatives):
        super().__init__(name)
        self._derivatives = derivatives

    def get_input_sizes(self, config):
        return [1, 1]

    def get_output_sizes(self, config):
        return [3, config["count"] - 1]

    def supports_evaluate(self):
        return True

    def supports_gradient(self):
        return self._derivatives == "rows"

    def supports_apply_jacobian(self):
        return self._derivatives == "columns"

    def __call__(self, parameters, config):
        (a,), (k,) = parameters
        values = [-7.0, *(a * np.exp(-k * np.linspace(0, 4, config["count"]))).tolist(), a + k]
        return [values[:3], values[3:]]

    def gradient(self, out_wrt, in_wrt, parameters, sens, config):
        return [float(self._slopes(out_wrt, in_wrt, parameters, config) @ sens)]

    def apply_jacobian(self, out_wrt, in_wrt, parameters, vec, config):
        return (self._slopes(out_wrt, in_wrt, parameters, config) * vec[0]).tolist()

    def _slopes(self, out_wrt, in_wrt, parameters, config):
        ((a,), (k,)), t = parameters, np.linspace(0, 4, config["count"])
        return np.split(np.r_[0, np.exp(-k * t) * (-a * t if in_wrt else 1), 1], [3])[out_wrt]


async def log_message_id(request, _):
    print(request.headers.get("webhook-id"))


def run_on_loopback(app, run=web.run_app, **options):
    """The reference server would listen everywhere."""
    app.on_response_prepare.append(log_message_id)
    run(app, **options | {"host": "127.0.0.1"})


web.run_app = run_on_loopback
decays = [Decay(f"decay-{derivatives}", derivatives) for derivatives in ("plain", "rows", "columns")]
umbridge.serve_models([Valley("valley"), Forward("forward"), *decays], int(sys.argv[1]), max_workers=8)
