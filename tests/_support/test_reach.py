import os
import subprocess
import sys

import pytest

from simstudy._support.origins import is_library
from simstudy._support.reach import reach

# As Homebrew's: sysconfig gives the standard library by a link that sys.path does not use.
SCRIPT = """
import statistics, sys, sysconfig
real = sysconfig.get_path
sysconfig.get_path = lambda name, *more, **named: sys.argv[1] if name == "stdlib" else real(name, *more, **named)
from simstudy._support.reach import reach
print(list(reach(lambda x: statistics.median(x)).libraries))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_a_standard_library_behind_a_link_is_no_code_of_the_users(tmp_path):
    (tmp_path / "linked").symlink_to(os.path.dirname(os.__file__))  # noqa: PTH120
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path / "linked"], capture_output=True, text=True)
    assert done.stdout == "['Python']\n", done.stderr


def test_only_installed_packages_are_libraries(tmp_path):
    assert is_library(str(tmp_path / "site-packages/theirs/module.py"))
    assert not is_library(str(tmp_path / "my-packages/module.py"))


def test_equal_strings_count_alike_whether_or_not_they_are_one_object():
    word = "simstudy"
    assert reach([word, word]) == reach([word, word.upper().lower()]) != reach([word, "other"])
