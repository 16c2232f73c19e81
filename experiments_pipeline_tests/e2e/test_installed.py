"""The wheel, used outside the checkout."""

import subprocess
import sys
import zipfile

import pytest

from experiments_pipeline_tests.folder import REPOSITORY

pytestmark = pytest.mark.e2e


def test_the_wheel_holds_all_that_init_and_run_need(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=REPOSITORY, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)

    # Python looks in the current folder before the checkout.
    program = (
        "import sys, experiments_pipeline.cli.main as cli; assert cli.__file__.startswith(sys.argv.pop());"
        "sys.exit(cli.main(['init', 'shop']) or cli.main(['run', 'search_ranking', 'spring_tv', '--project', 'shop']))"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], cwd=tmp_path, check=True)
    assert "Invalid" in (tmp_path / "shop/output/report/search_ranking.html").read_text(encoding="utf-8")
