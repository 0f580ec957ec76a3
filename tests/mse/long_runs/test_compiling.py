"""The cache of compiled code, tried on a kernel that is quick to compile."""

import importlib.util
import sys
import tempfile
import threading

import pytest
from filelock import FileLock

from mse import compiled_cache
from mse.compiled import announce_compilation

SOURCE = "from mse.compiled import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import and call the kernel as a new process would, and return what is announced."""
    (tmp_path / "install").mkdir()
    (tmp_path / "temp").mkdir()
    (path := tmp_path / "install" / "doubling.py").write_text(SOURCE, encoding="utf-8")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("numba.core.config.reload_config", lambda: None)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def afresh(said=None):
        said = [] if said is None else said
        compiled_cache.cache_root.cache_clear()
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        with announce_compilation(said.append):
            assert module.double(2) == 4
        assert list(path.parent.iterdir()) == [path]  # so the installation may be read-only
        afresh.compiled = bool(module.double.stats.cache_misses)
        return said

    yield afresh
    compiled_cache.cache_root.cache_clear()


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_compilation_is_announced_happens_once_and_mends_a_damaged_cache(start, tmp_path, damaged):
    assert "This happens once" in start()[0]
    assert start() == []
    [path] = tmp_path.rglob(damaged)
    content = bytearray(path.read_bytes())
    content[500 % len(content)] ^= 1
    path.write_bytes(content if damaged == "*.nbc" else content[:20])
    assert len(start()) == 1
    assert start() == []


def test_an_unwritable_cache_gives_way_to_a_temporary_one_or_to_none(start, tmp_path):
    (tmp_path / "cache").touch()
    assert len(start()) == 1 and start() == []
    (tmp_path / "temp").rename(tmp_path / "gone")
    assert "cannot be kept" in start()[0]


def test_a_process_waits_for_the_one_that_is_compiling(start, tmp_path):
    start()
    [index] = tmp_path.rglob("*.nbi")
    kept, lock = index.rename(index.with_suffix(".kept")), FileLock(index.with_suffix(".lock"), thread_local=False)
    lock.acquire()

    class Finishing(list):
        def append(self, message):
            threading.Timer(0.3, lambda: (kept.replace(index), lock.release())).start()

    start(Finishing())
    assert not start.compiled
