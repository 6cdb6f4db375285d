"""The comparison of APIs fails on each kind of break, and on nothing else."""

import re
import shutil

import pytest

from tests.releases.api import ROOT, breaks

pytestmark = pytest.mark.slow


def edited(tmp_path, pattern, replacement):
    shutil.copytree(ROOT / "svarzoo", tmp_path / "svarzoo", ignore=lambda *_: ["__pycache__"])
    count = 0
    for file in tmp_path.rglob("*.py"):
        text, changes = re.subn(pattern, replacement, file.read_text(encoding="utf-8"))
        file.write_text(text, encoding="utf-8")
        count += changes
    assert count
    return tmp_path


@pytest.mark.parametrize(
    ("pattern", "replacement", "broken"),
    [
        (r'    "LongRun",\n', "", "LongRun"),
        (r"def median_target\(", "def nearest(", "Structural.median_target"),
        (r"tune: int = 1000", "tune: int = 500", "BVAR.sample"),
        (r"    cross: float = 0.5", "    other: float = 0.5", "Minnesota.__init__"),
        (
            r"    leads: int\n    _: KW_ONLY",
            "    _: KW_ONLY\n    leads: int",
            "NoncausalVAR.__init__",
        ),
        (r"def first_stage\(self", "def first_stage(self, needed", "ProjectionFit.first_stage"),
        (r"\bdetrend\b", "without_trend", "transforms.detrend"),
        (r"up_to: int \| None = None", "most: int = 3", "checks.whiteness"),
        (r"class DataError\(ValueError\)", "class DataError(Exception)", "DataError"),
    ],
)
def test_a_break_is_found(pattern, replacement, broken, tmp_path):
    found = breaks(ROOT, edited(tmp_path, pattern, replacement))
    assert any(line.startswith(broken) for line in found), found


def test_moving_a_file_is_no_break(tmp_path):
    new = edited(tmp_path, r"svarzoo\.postprocess\.draws", "svarzoo.postprocess.moved")
    (new / "svarzoo/postprocess/draws.py").rename(new / "svarzoo/postprocess/moved.py")
    assert not breaks(ROOT, new)
