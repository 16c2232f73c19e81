"""Encodings, separators, titles, totals and broken rows."""

import gzip
from typing import Any

import pytest

from experiments_pipeline.sources.files import limits

NEEDS = ("id:id", "amount:number")


@pytest.mark.parametrize(
    "text",
    [
        "id,amount\r\n1,10\n2,20\r3,\r\n",
        "sep=;\nid;amount;\n1;10;\n2;20;\n3;;\n",
        'Report, March\n"made\nby Ann"\n\nid;amount\n1;10,0\n\n;\n2;20,0\n3;\n',
        "Exported by:,Ann\nCreated,2026-03-19\n\nid,amount\n1,10\n2,20\n3,\n",
        "Sales,,\n,,\nid,amount,note\n1,10,a;b\n2,20,c;d\n3,,e;f\n",
        "# made by the export, version 2\nid,amount\n1,10\n2,20\n3,\n",
        ",id,amount\n0,1,10\n1,2,20\n2,3,\n",
        "id,amount\n1,10\nid,amount\n2,20\n3,\n",
        "id,note,amount\n1,a,10,,\n2,b,20\n3,c\n",
        'id,note,amount\n1,"Big" sale,10\n2,"a \\"b\\", c",20\n3,5" disk,\n',
        " id | amount \n----+--------\n  1 |     10\n  2 |     20\n  3 |\n(3 rows)\n",
        "| id | amount |\n|---|---|\n| 1 | 10 |\n| 2 | 20 |\n| 3 | |\n",
        "Spring export\n\n id   amount\n  1       10\n  2       20\n  3\n",
        "id  seen at           amount\n1   2026-03-01 10:00  10\n2                     20\n3   2026-03-01 11:00\n",
        "id,amount\n1,10\n2,20\n3,\nGrand Total,30\n\nExported by Ann on Monday\n",
        "id,amount\n1,10\n2,20\n3,\n,30\n",
        "id,amount\n1,10\n2,20\n3,\nTotal,30\nAverage,15\n\x1a",
        "n,id,amount\n1,1,10\n2,2,20\n3,3,\n4,TOTAL,30\n",
        "id;amount;2024;2025\n1;10;1,5;1,5\n2;20;1,5;1,5\n3;;1,5;1,5\n",
        "id;amount\n1;10\n2;20\n3;\nTotal (3 users);30,00\n",
        "id,amount\n1,10\n2,20\n3,\nAll users,30\n",
        "id,amount\n1,10\n2,20\n3,\nCampaign total,30.02\n",
        "id,amount\0\n1,10\0\n2,20\n3,\n",
        "id               at amount\n 1 2026-03-01 10:00     10\n 2 2026-03-01 10:00     20\n 3 2026-03-01 10:00\n",
        "id city     amount\n1  New York 10\n2  Rome     20\n3  San Jose\n",
    ],
)
def test_layouts(folder: Any, text: str) -> None:
    assert folder.rows(folder.write(text), *NEEDS) == [(1, 10), (2, 20), (3, None)]


@pytest.mark.parametrize(
    "rows",
    [
        ["a,1", "b,2", "Total Wine,4"],
        ["a,1", "b,2", ",4"],
        ["a,1", "b,2", "c,3"],
        ["Ann,1", "Max,2"],
        ["Aisne,1", "Oise,2", "Somme,4"],
        ["a,1", "b,2", "All Saints,4"],
        ["total,1", "b,2", "total,4"],
        ["New York,1", "Salt Lake City,"],
    ],
)
def test_a_last_row_that_only_resembles_a_total_is_data(folder: Any, rows: list[str]) -> None:
    assert len(folder.rows(folder.write("\n".join(["id,amount", *rows])), *NEEDS)) == len(rows)


def test_one_column(folder: Any) -> None:
    assert folder.column(folder.write("user id\nu1\n\nu2\n"), "user id:id") == ["u1", "u2"]


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((name, "témoin") for name in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32", "mac-roman", "cp850")),
        ("cp1252", "Größe – 5 €"),
        ("cp1250", "Białystok i Łódź"),
        ("cp1251", "Контрольная группа видит старую страницу оформления заказа"),
        ("cp932", "コントロールのグループは古いページを見ています"),
    ],
)
def test_encodings(folder: Any, encoding: str, label: str) -> None:
    assert folder.column(folder.write(f"id,arm\n1,{label}\n".encode(encoding)), "arm:text") == [label]


def test_a_code_page_that_does_not_show_needs_its_key(folder: Any) -> None:
    file = folder.write("id,arm\n1,对照\n".encode("gbk"))
    assert "`encoding`" in folder.refusal(file, "arm:text")
    assert folder.column(file, "arm:text", encoding="gbk") == ["对照"]
    assert "is not known" in folder.refusal(file, "arm:text", encoding="klingon")


def test_a_file_in_two_encodings_is_refused(folder: Any) -> None:
    file = folder.write("id,arm\n1,été\n".encode() + "2,été\n".encode("cp1252"))
    assert "line 3: the text is not utf-8" in folder.refusal(file, "arm:text")


def test_type_and_encoding_may_change_far_into_a_file(folder: Any) -> None:
    text = "id,amount\n" + "".join(f"{at},1\n" for at in range(300_000)) + "é7,2.5\n8,x\n"
    file = folder.write(text.encode("cp1252"))
    typed = folder.typed(file, *NEEDS, on_bad_rows="skip")
    assert folder.scan(typed, *NEEDS).aggregate("max(COLUMNS(*))").fetchall() == [("é7", 2.5)]
    assert "line 300003" in typed.first_skipped


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("irregular", ["", "  "])
def test_line_numbers_count_titles_blanks_and_quoted_breaks(folder: Any, encoding: str, irregular: str) -> None:
    text = f'Title\n\nid,note,amount\n1,"a\nb",1\n{irregular}\n,,\n2,c,twelve\n'
    assert ", line 8, column 'amount': 'twelve'" in folder.refusal(folder.write(text.encode(encoding)), *NEEDS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,amount\n1,1\n2,1,5\n3,1\n", "line 3: the row '2,1,5' has 3 cells where the header has 2"),
        ("id,amount,\n1,1,\n2,1,5\n3,1,\n", "line 3: the row '2,1,5' has 3 cells"),
        ("id,amount\n1,1,5\n2,1,5\n", "line 2: the row '1,1,5' has 3 cells"),
        ("id,note,amount\n1,a,1\n2,b", "may be cut off"),
        ('id,amount\n1,"1\n2,2\n3,"3"\n', "line 2: a quote"),
        ("id,amount, Amount\n1,2,3\n", "'amount' appears twice"),
        ("id,amont\n1,2\n", "has no column 'amount'. Did you mean 'amont'?"),
        ("1,2\n3,4\n", "`header_row`"),
        ("", "is empty"),
        (gzip.compress(b"id,amount\n" + b"1,2\n" * 100_000)[:-20], "truncated or damaged gzip"),
        (gzip.compress(b"id,amount\n" + b"1,2\n" * 100_000 + b"3,4\n", 0).replace(b"3,4", b"3,9"), "damaged gzip"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls"),
        ("<!DOCTYPE html><title>Sign in</title>", "web page"),
        (bytes(range(256)) * 4, "is not CSV"),
        ("id,amount\n1," + "9" * limits.LINE_LENGTH, "line 2 is longer than the limit"),
        (",".join(f"c{at}" for at in range(limits.COLUMNS + 1)), "columns"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_refusals(folder: Any, content: str | bytes, words: str) -> None:
    file = folder.write(content)
    message = folder.refusal(file, *NEEDS)
    assert message.startswith(file)
    assert words in message


@pytest.mark.parametrize("after", [b"", b"\n3,4\n"])
def test_a_line_beyond_duckdbs_buffer_is_not_dropped(folder: Any, after: bytes) -> None:
    file = folder.write(b"id,amount\n" + b"1,2\n" * 100_000 + bytes(9_000_000) + after)
    assert "line 100002 is longer than the limit" in folder.refusal(file, *NEEDS)


def test_an_unused_column_may_appear_twice(folder: Any) -> None:
    assert folder.rows(folder.write("id,x,x,amount\n1,a,b,2\n"), *NEEDS) == [(1, 2)]


def test_a_header_alone_gives_no_rows(folder: Any) -> None:
    file = folder.write("id,amount,at\n")
    assert folder.rows(file, *NEEDS, "at:timestamp", "at:any", "at:boolean", "at:text", "#") == []


@pytest.mark.parametrize(("key", "separator"), [("tab", "\t"), ("\\t", "\t"), ("space", " "), (":", ":"), ("||", "||")])
def test_delimiter_and_header_row_keys(folder: Any, key: str, separator: str) -> None:
    file = folder.write("a,b\nc,d\nid,amount\n1,2\n".replace(",", separator))
    assert folder.rows(file, *NEEDS, delimiter=key, header_row=3) == [(1, 2)]


def test_what_was_detected_is_told(folder: Any) -> None:
    file = folder.write("Titel\nTag;Umsatz\n16.03.2026;1,5\nSumme;1,5\n".encode("utf-16"))
    assert folder.typed(file, "Tag:time", "Umsatz:number").detected == {
        "format": "text",
        "encoding": "utf-16",
        "separator": "semicolon",
        "header row": "2",
        "left out at the end": "'Summe 1,5'",
        "date format of Tag": "day first",
        "decimal mark of Umsatz": "comma",
    }


def test_text_stays_text(folder: Any) -> None:
    name = "a'); DROP TABLE t; -- {x} %s $1 :y"
    file = folder.write(f'"{name}","b""c"\n"\'; --",1\n', "it's [1] é?/{x}*.csv")
    folder.write("other,columns\n1,2\n", "it's 1 éa/{x}a.csv")
    assert folder.rows(file, f"{name}:text", 'b"c:number') == [("'; --", 1)]
    assert folder.connection.sql("SHOW ALL TABLES").fetchall() == []
