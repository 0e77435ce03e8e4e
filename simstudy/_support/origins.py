"""Whose code something is: the user's, or a library's of some version."""

import os
import platform
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

# By their real paths: Homebrew's Python reaches its standard library through a link.
_LIBRARIES = tuple(
    os.path.realpath(each) + os.sep for each in (sysconfig.get_path("stdlib"), Path(__file__).parents[1])
)


@cache
def is_library(file: str) -> bool:
    """Whether the file belongs to an installed package, the standard library or simstudy."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return installed or file.startswith("<frozen") or os.path.realpath(file).startswith(_LIBRARIES)


def is_users(module: object) -> bool:
    """Whether the module of this name is the user's: a script, a notebook, or a file outside the libraries."""
    if module == "__main__" or not isinstance(module, str) or module not in sys.modules:
        return True
    about = getattr(sys.modules[module], "__dict__", {})
    if file := about.get("__file__"):
        return str(file).endswith(".py") and not is_library(file)
    return any(not is_library(os.path.join(each, "_")) for each in about.get("__path__", ()))  # noqa: PTH118


@cache
def version_of(package: str) -> tuple[str, str]:
    """The name and version of what provides a top-level module, which need not have been imported."""
    if package in sys.stdlib_module_names:
        return "Python", platform.python_version_tuple()[0] + "." + platform.python_version_tuple()[1]
    with suppress(metadata.PackageNotFoundError, ValueError):
        return package, metadata.version(package)
    for name in metadata.packages_distributions().get(package, []):
        return name, metadata.version(name)
    return package, ""
