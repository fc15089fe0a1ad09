"""A progress bar in simulated time."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


@contextmanager
def progress_bar(end: float, look: Callable[[], tuple[float, float]]) -> Iterator[Callable[[], None]]:
    """Yields a function that redraws the bar. `look` gives the simulated time (s) and the relative balance error."""
    unit, seconds = next((pair for pair in _UNITS if end >= 3 * pair[1]), ("s", 1))
    layout = "{percentage:3.0f}%|{bar}| {n:.4g} of {total:.4g} {unit}, {remaining} left{postfix}"
    interval = 0.2 if sys.stderr.isatty() else 10.0  # a log file gets few lines
    with tqdm(total=end / seconds, unit=unit, bar_format=layout, mininterval=interval, miniters=0) as bar:

        def show() -> None:
            time, balance_error = look()
            bar.set_postfix_str(f"balance error {balance_error:.0e}", refresh=False)
            bar.update(min(time, end) / seconds - bar.n)

        yield show
