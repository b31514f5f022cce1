"""The memory limit, on mocked systems."""

import ctypes
import os
import sys
from types import SimpleNamespace

import pytest

from skreg.operators import memory

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine of 64 GB without limits; the result writes its files."""
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    sizes = {"SC_PHYS_PAGES": 64, "SC_PAGE_SIZE": GB}
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    monkeypatch.delattr(ctypes, "windll", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("files", "limit"),
    [
        ({}, 64),
        ({"membership": "0::/", "memory.max": "max"}, 64),
        ({"membership": "0::/", "memory.max": 2 * GB}, 2),
        ({"membership": "0::/a/b", "a/b/memory.max": "max", "a/memory.max": 3 * GB}, 3),
        ({"membership": "4:cpu,memory:/a", "memory/a/memory.limit_in_bytes": 4 * GB}, 4),
        ({"membership": "4:memory:/unmounted", "memory/memory.limit_in_bytes": 5 * GB}, 5),
        ({"memory/memory.limit_in_bytes": 2**63 - 4096}, 64),
    ],
)
def test_control_groups(system, files, limit):
    system(files)
    assert memory.memory_limit() == limit * GB


def test_a_container_refuses_what_the_machine_could_hold(system):
    memory.check_dense_svd_fits((10_000, 10_000))
    system({"memory.max": 2 * GB})
    with pytest.raises(ValueError, match="8 GB of the 2 GB available"):
        memory.check_dense_svd_fits((10_000, 10_000))


def test_systems_without_sysconf(system, monkeypatch):
    def report(status):
        assert status._obj[0] == ctypes.sizeof(status._obj)
        status._obj[1] = 8 * GB
        return 1

    monkeypatch.delattr(os, "sysconf")
    assert memory.memory_limit() == float("inf")
    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=report))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert memory.memory_limit() == 8 * GB
