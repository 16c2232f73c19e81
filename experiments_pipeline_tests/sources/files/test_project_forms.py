"""The project file as editors save it, and the limits on its shape."""

import pytest

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import load_project

PROJECT = """sources:
  orders: {file: orders.csv}
metrics:
  local:
    type: count
    source: orders
    where: city = 'CITY'
"""


def load(folder, content):
    folder.write(content, "experiments.yml")
    return load_project(folder.root)


@pytest.mark.parametrize(
    ("encoding", "city"),
    [
        *((encoding, "Köln") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1250", "Wrocław"),
        ("cp1251", "Нижний Новгород и другие города на востоке страны"),
    ],
)
def test_as_notepad_saves_it(folder, encoding, city):
    text = PROJECT.replace("CITY", city).replace("\n", "\r\n")
    assert load(folder, text.encode(encoding)).metrics["local"].where == f"city = '{city}'"


def test_as_it_is_copied_from_a_web_page(folder):
    pasted = "```yaml\n" + PROJECT.replace("  ", "\xa0\xa0").replace(": ", ":\xa0") + "```\n"
    assert load(folder, pasted) == load(folder, PROJECT)


def aliases(first, each):
    return f"x-0: &a0 {first}\n" + "".join(f"x-{n + 1}: &a{n + 1} {each % ((f'*a{n}',) * 4)}\n" for n in range(20))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PROJECT.replace("CITY", "Köln").encode() + "# Zürich".encode("cp1252"), "line 8: the text is not all utf-8"),
        (PROJECT + "    type: sum\n", r"line 8: 'type' is given twice \(first on line 5\)"),
        (PROJECT.replace("    type", "\ttype"), "line 5.*Indent with spaces"),
        ("x-a: " + "[" * 40 + "]" * 40, "line 1: nested deeper than 30 levels"),
        ("x-a: " + "[" * 100_000, "line 1: .*nest"),
        ("x-a: [" + "a," * 300_000 + "]", "more than the limit of 300,000 values; split"),
        ("x-a: &a [*a]", "aliases refer to themselves"),
        ("x-a: &a {<<: *a}", "aliases refer to themselves"),
        (aliases("x" * 50_000, "[%s, %s, %s, %s]"), "more than the limit of 300,000 values"),
        (aliases("{}", "{<<: [%s, %s, %s, %s]}"), "more than the limit of 300,000 values"),
        ("#" * 5_000_001, "larger than the limit of 5 MB"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refusals(folder, content, words):
    with pytest.raises(ProjectError, match=words):
        load(folder, content)


def test_includes_may_meet_but_not_circle(folder):
    folder.write("include: [b.yml]", "a.yml")
    folder.write(PROJECT, "b.yml")
    assert list(load(folder, "include: [a.yml, b.yml]").metrics) == ["local"]
    folder.write("include: a.yml", "b.yml")
    with pytest.raises(ProjectError, match=r"cycle: experiments.yml → a.yml → b.yml → a.yml"):
        load(folder, "include: a.yml")


def test_includes_have_a_depth(folder):
    for n in range(25):
        folder.write(f"include: {n + 1}.yml", f"{n}.yml")
    with pytest.raises(ProjectError, match="20 deep"):
        load(folder, "include: 0.yml")
