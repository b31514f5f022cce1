"""The command line that the speed and the accuracy benchmarks share."""

import argparse
import inspect
from functools import partial
from pathlib import Path


def chosen(description, usual, on_request=(), arguments=None):
    """The functions that the command line names, or else the usual ones, ready to be called.

    A function with the parameter ``folder`` is given the folder of measured data, or None.
    """
    known = {function.__name__: function for function in (*usual, *on_request)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(known)}")
    parser.add_argument("--data", type=Path, help="a folder with measured data in or below it")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"unknown name {unknown[0]!r}; choose from {', '.join(known)}")
    if options.data and not options.data.is_dir():
        parser.error(f"--data must be a folder; got {options.data}")
    for function in [known[name] for name in options.names] or usual:
        takes_folder = "folder" in inspect.signature(function).parameters
        yield function.__name__, partial(function, options.data) if takes_folder else function


def measured(folder, pattern):
    """The files with such a name in or below the folder, in the order of their names."""
    return sorted(folder.rglob(pattern), key=lambda path: path.name) if folder else []
