"""Full disks, private files and a damaged cache."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import jdsge
from jdsge.files import replacing, write_text

FULL = Path("/dev/full")
needs_full = pytest.mark.skipif(not FULL.exists(), reason="There is no device that is always full")


def command(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-m", "jdsge", *arguments], text=True, **options)


@needs_full
def test_a_full_device_is_one_error():
    with pytest.raises(jdsge.InputError, match="Cannot write /dev/full: No space left"):
        write_text("text", FULL)


@needs_full
@pytest.mark.parametrize("arguments", [["models"], ["--help"]], ids=str)
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_full_standard_output_is_one_line_and_status_two(arguments, unbuffered):
    with FULL.open("w") as full:
        done = command(*arguments, stdout=full, env=os.environ | {"PYTHONUNBUFFERED": unbuffered})
    assert done.returncode == 2
    assert done.stderr == "Error: Cannot write the output: No space left on device.\n"


@needs_full
def test_the_status_survives_when_even_the_error_cannot_be_written():
    with FULL.open("w") as full:
        assert command("models", stdout=full, stderr=full).returncode == 2


@pytest.mark.skipif(os.name != "posix", reason="Files have no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444, 0o755], ids=oct)
def test_a_file_keeps_its_mode(tmp_path, mode):
    (path := tmp_path / "result.csv").write_text("old")
    path.chmod(mode)
    (link := tmp_path / "link.csv").symlink_to(path)
    with replacing(link) as scratch:
        scratch.write_text("new")
        assert not scratch.stat().st_mode & 0o077
    assert path.read_text() == "new" and stat.S_IMODE(path.stat().st_mode) == mode
    assert sorted(tmp_path.iterdir()) == [link, path] and link.is_symlink()


@pytest.mark.slow
def test_truncated_cache_entries_are_replaced(tmp_path):
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "JDSGE_COMPILE": "always"}
    env.pop("JAX_COMPILATION_CACHE_DIR", None)
    first = command("solve", "brock_mirman", env=env)
    sizes = {entry: entry.stat().st_size for entry in (tmp_path / "jdsge").iterdir()}
    for number, (entry, size) in enumerate(sizes.items()):
        os.truncate(entry, size // 2 * (1 - number % 2))
    again = command("solve", "brock_mirman", env=env)
    said = [line for line in again.stderr.splitlines() if not line.startswith("jdsge is compiling")]
    assert (again.returncode, again.stdout, said) == (0, first.stdout, [])
    largest = max(sizes, key=sizes.get)
    assert largest.stat().st_size == pytest.approx(sizes[largest], 0.1)
