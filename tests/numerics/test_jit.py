import pytest

from pymc_cauchyconv.numerics.kernels.psi import build_psi
from pymc_cauchyconv.numerics.runtime.jit import source_digest


@pytest.mark.parametrize(
    "statement",
    [
        "from pack.b.middle import f",
        "from pack.b import (\n    other,\n    middle as m,\n)",
        "import pack.b.middle",
        "from ..b import middle",
    ],
)
def test_the_cache_key_follows_imports_across_folders(tmp_path, statement):
    def digest(**changes):
        files = {"a/top": statement, "b/middle": "from pack.c.leaf import X", "c/leaf": "X = 1"}
        for name, text in (files | changes).items():
            (tmp_path / "pack" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "pack" / f"{name}.py").write_text(text)
        source_digest.cache_clear()
        return source_digest("pack.a.top", tmp_path)

    assert digest() == digest(**{"c/unrelated": "Y = 1"}) != digest(**{"c/leaf": "X = 2"})


def test_compiled_functions_carry_the_key():
    key = source_digest(build_psi.__module__)
    assert len(key) == 10
    assert build_psi.py_func.__qualname__.endswith(key)
