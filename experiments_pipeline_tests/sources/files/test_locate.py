from typing import Any

import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.locate import files_version, find_files


def found(folder: Any, pattern: str) -> list[str]:
    return [path.relative_to(folder.root).as_posix() for path in find_files(Source(file=pattern), folder.root)]


def test_only_data_files_match(folder: Any) -> None:
    for name in ("b.csv", "_a.csv", "in/c.csv", "~$b.csv", ".d.csv", "output/e.csv", "in/_temporary/f.csv", "_SUCCESS"):
        folder.write("", name)
    assert found(folder, "**/*.csv") == found(folder, "*") == found(folder, ".") == ["_a.csv", "b.csv", "in/c.csv"]
    assert found(folder, "in\\*.csv") == ["in/c.csv"]


def test_a_literal_path_comes_before_a_glob(folder: Any) -> None:
    folder.write("", "a1.csv")
    assert found(folder, "a[1].csv") == ["a1.csv"]
    folder.write("", "a[1].csv")
    assert found(folder, "a[1].csv") == ["a[1].csv"]


@pytest.mark.parametrize(("pattern", "near"), [("data/order.csv", "orders.csv"), ("dta/*.csv", "data")])
def test_a_missing_file_names_the_nearest(folder: Any, pattern: str, near: str) -> None:
    folder.write("", "data/orders.csv")
    with pytest.raises(DataError) as raised:
        found(folder, pattern)
    assert pattern in str(raised.value)
    assert f"Did you mean {near!r}?" in str(raised.value)


def test_a_delta_table_is_not_a_folder_of_parts(folder: Any) -> None:
    folder.write("", "orders/_delta_log/0.json")
    with pytest.raises(DataError, match="Delta"):
        found(folder, "orders")


def test_the_version_follows_the_files(folder: Any) -> None:
    path = folder.root / folder.write("a")
    before = files_version([path])
    assert files_version([path]) == before
    path.write_text("ab")
    assert files_version([path]) != before
