"""The advice for a missing column fits the place where it was named."""

import pytest

from experiments_pipeline_tests import tiny

QUOTES, OTHER_SOURCE, LAYOUT = "in single quotes", "as source.column", "header_row"


@pytest.mark.parametrize(
    ("source", "experiment", "advice"),
    [
        ({"where": "arm = paid"}, {}, [QUOTES]),
        ({}, {"where": 'arm in ("phone")'}, [QUOTES, OTHER_SOURCE]),
        ({}, {"where": "country = 'DE'"}, [OTHER_SOURCE]),
        ({}, {"dimensions": ["country"]}, [OTHER_SOURCE]),
        ({"unit": "x1", "timestamp": "x2", "group": "x3"}, {}, [LAYOUT]),
    ],
)
def test_advice(folder, source, experiment, advice):
    definition = tiny.project(**experiment)
    definition["sources"]["seen"] |= source
    finished = tiny.write(folder, definition).command("check")
    said = " ".join((finished.out + finished.err).split())
    assert "seen.csv has no column" in said
    assert [each for each in (QUOTES, OTHER_SOURCE, LAYOUT) if each in said] == advice
