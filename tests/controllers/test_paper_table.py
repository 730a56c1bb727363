import pkgutil
import re
from pathlib import Path

HERE = Path(__file__).parent


def test_the_manual_leads_from_the_paper_to_functions_and_tests_that_exist():
    page = (HERE.parents[1] / "docs" / "method.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| .* \| `(\w+\.[\w.]+)` \| (?:`(test_\w+)`|The same) \|$", page, re.M)
    tests = "".join(path.read_text(encoding="utf-8") for path in HERE.glob("test_*.py"))
    assert len(rows) >= 15
    for function, test in rows:
        assert pkgutil.resolve_name(f"controllers.{function}")
        assert not test or f"def {test}(" in tests
