"""The times at which rows and frames are due."""

import math


class Schedule:
    """0, every, 2 every and so on, and the end."""

    def __init__(self, every: float, end: float) -> None:
        self._every, self._end = every, end
        self.count = math.ceil(end / every - 1e-9) + 1 if end > 0 else 1
        self.done = 0

    @property
    def next(self) -> float:
        if self.done >= self.count - 1:
            return self._end if self.done < self.count else math.inf
        return self.done * self._every
