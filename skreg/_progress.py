"""A progress display for long fits."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called once an iteration, with a word on how far the solver still has to go.
Report = Callable[[str], None]


def silent(status: str) -> None:
    """Report nothing."""


@contextmanager
def progress(verbose: bool, title: str) -> Iterator[Report]:
    """A tqdm bar if it is installed, and otherwise a plain line every second."""
    if not verbose:
        yield silent
        return
    try:
        from tqdm import tqdm
    except ImportError:
        count, last = 0, -float("inf")

        def write_line(status: str) -> None:
            nonlocal count, last
            count += 1
            if time.monotonic() - last >= 1:
                last = time.monotonic()
                print(f"{title}: iteration {count}, {status}", file=sys.stderr)

        yield write_line
        print(f"{title}: finished after {count} iterations", file=sys.stderr)
        return

    with tqdm(desc=title) as bar:

        def advance(status: str) -> None:
            bar.set_postfix_str(status, refresh=False)
            bar.update()

        yield advance
