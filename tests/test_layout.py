import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "neurofb": {"calibration", "sim", "controllers"},
    "calibration": {"controllers"},
    "sim": {"controllers"},
    "controllers": set(),
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    forbidden = set(MAY_IMPORT) - MAY_IMPORT[package] - {package}
    if package != "neurofb":
        forbidden |= {"pathlib", "pylsl", "sounddevice", "PyQt5", "subprocess"}
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert not [
        (file.name, name) for file in files for name in imported_by(file) if name in forbidden
    ]


def test_pylsl_is_imported_in_one_place_which_configures_it_first():
    folders = [*MAY_IMPORT, "tests", "benchmarks"]
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    importers = [file for file in files if "pylsl" in imported_by(file)]
    assert importers == [ROOT / "neurofb" / "lsl" / "config.py"]
