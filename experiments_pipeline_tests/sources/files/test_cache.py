"""The cache while other processes use it, or are killed while they do."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from experiments_pipeline.sources.files.cache import Cache

# A script that builds version 1, and pauses during or after the build until its standard input closes.
READER = """
import sys
from pathlib import Path
from experiments_pipeline.sources.files.cache import Cache

def pause(when):
    if sys.argv[2] == when:
        print(flush=True)
        sys.stdin.read()

def build(draft):
    (draft / "theirs").touch()
    pause("building")

Cache(Path(sys.argv[1]), "orders", "1").entry("key", build)
pause("reading")
"""


def start_reader(folder: Path, pause: str) -> "subprocess.Popen[bytes]":
    process = subprocess.Popen(
        [sys.executable, "-c", READER, str(folder), pause], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    assert process.stdout
    assert process.stdout.readline()
    return process


def contents(folder: Path, version: str) -> list[str]:
    entry = Cache(folder, "orders", version).entry("key", lambda draft: (draft / "ours").touch())
    return [path.name for path in entry.iterdir()]


def test_two_processes_build_once(tmp_path: Path) -> None:
    with start_reader(tmp_path, "building") as reader:
        assert reader.stdin
        reader.stdin.close()
        assert contents(tmp_path, "1") == ["theirs"]


def test_a_killed_build_leaves_nothing(tmp_path: Path) -> None:
    with start_reader(tmp_path, "building") as reader:
        reader.kill()
    assert contents(tmp_path, "1") == ["ours"]
    assert list(tmp_path.rglob("theirs")) == []


def test_an_old_version_stays_only_while_its_reader_lives(tmp_path: Path) -> None:
    with start_reader(tmp_path, "reading") as reader:
        contents(tmp_path, "2")
        assert len(list(tmp_path.rglob("theirs"))) == 1
        reader.kill()
    contents(tmp_path, "2")
    assert list(tmp_path.rglob("theirs")) == []
    assert len(list(tmp_path.glob("*.lease"))) == 1


def test_a_file_is_parsed_once_for_all_needs_and_again_when_it_changes(folder: Any) -> None:
    file = folder.write("a,b\n1,2\n")
    assert folder.column(file, "a:id", unit="a") == [1]
    assert folder.column(file, "b:number", on_bad_rows="skip") == [2]
    assert len(list(folder.root.rglob("0.parquet"))) == 1
    folder.write("a,b\n10,2\n", file)
    assert folder.column(file, "a:id") == [10]
