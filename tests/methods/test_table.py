import re
from pathlib import Path

import mapctl.methods


def test_no_method_reaches_past_the_operator_to_the_kernel():
    sources = Path(mapctl.methods.__file__).parent.rglob("*.py")
    assert [
        p.name for p in sources if re.search(r"\w\.(psf|kernels)\b(?! import)", p.read_text())
    ] == []
