"""The form of x when x0 is a pandas Series. It is imported only then, since pandas is not a dependency."""

from typing import Any

import numpy as np
import pandas


class Point(pandas.Series):  # type: ignore[misc]
    """Labels work as in any Series. Positions and slices work as in an array, which such an x was in version 1.0."""

    @property
    def _constructor(self) -> type["Point"]:
        return Point

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            is_position = all(isinstance(end, int | np.integer | None) for end in (key.start, key.stop))
        else:
            is_label = self.index.dtype.kind in "iuf" and not isinstance(self.index, pandas.RangeIndex)
            is_position = not is_label and isinstance(key, int | np.integer | list | np.ndarray)
            is_position = is_position and np.asarray(key).dtype.kind in "iu"
        return self.to_numpy()[key] if is_position else super().__getitem__(key)
