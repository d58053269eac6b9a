"""The line that `progress=True` shows."""

import math
import shutil
import sys
import time
from collections.abc import Mapping
from typing import Any

from vf04.library.display.printing import cost, number

_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 10.0  # between lines, where one can't be drawn over another


class LiveLine:
    def __init__(self) -> None:
        is_notebook = type(sys.stdout).__module__.startswith("ipykernel")
        self._stream = sys.stdout if is_notebook else sys.stderr  # a notebook paints standard error red
        self._redraws = is_notebook or self._stream.isatty()
        self._columns = 200 if is_notebook else shutil.get_terminal_size().columns - 1
        self._began, self._drawn, self._length = time.monotonic(), -math.inf, 0

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._drawn >= (_REDRAW_SECONDS if self._redraws else _LOG_SECONDS)

    def show(self, progress: Mapping[str, Any], *, is_last: bool = False) -> None:
        self._drawn = time.monotonic()
        minutes, seconds = divmod(int(self._drawn - self._began), 60)
        parts = [
            f"{minutes}:{seconds:02}",
            f"{'mean f' if progress.get('averaged') else 'f'} = {number(progress.get('f'), 8)}",
        ]
        parts += [f"remaining {number(progress['remaining'], 2)}"] if progress.get("remaining") is not None else []
        parts += ["not feasible"] * (progress.get("feasible") is False)
        text = "  ".join([*parts, cost(progress)])
        if self._redraws:
            text = text[: self._columns].ljust(self._length)
            self._length = len(text)
            text = f"\r{text}"
        print(text, end="" if self._redraws and not is_last else "\n", file=self._stream, flush=True)
