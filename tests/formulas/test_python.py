import sys

import pytest

from envcompress.energies.python import python
from envcompress.errors import InputError

SOURCE = "def well(nu, k):\n    return k * ((nu**2).sum(-1) - 1) ** 2\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("origin", ["my_well.py", "my_well"])
def test_a_file_or_a_module_in_the_working_folder(tmp_path, origin):
    (tmp_path / "my_well.py").write_text(SOURCE)
    search_path = list(sys.path)
    energy = python(f"{origin}:well", dim=2, constants={"k": 3})
    assert energy([1, 2]) == 48
    assert energy.description["constants"] == {"k": 3}
    assert sys.path == search_path


def test_an_edit_gives_another_energy_and_another_hash(tmp_path):
    energies = []
    for source in (SOURCE, SOURCE.replace("- 1", "- 2")):
        (tmp_path / "edited.py").write_text(source)
        energies.append(python("edited.py:well", constants={"k": 1}))
    assert [energy([1, 1, 1]) for energy in energies] == [4, 1]
    assert len({energy.description["source_sha256"] for energy in energies}) == 2


def test_a_file_imports_its_neighbours(tmp_path):
    (tmp_path / "laws").mkdir()
    (tmp_path / "laws" / "neighbouring_well.py").write_text(SOURCE)
    (tmp_path / "laws" / "law.py").write_text("from neighbouring_well import well")
    assert python("laws/law.py:well", constants={"k": 1})([1, 1, 1]) == 4


@pytest.mark.parametrize(
    ("source", "function", "message"),
    [
        (SOURCE, "law.py", "file.py:name"),
        (SOURCE, "absent.py:well", "Cannot read"),
        (SOURCE, "no_such_module:well", "No module named"),
        (SOURCE, "law.py:wall", "Its functions: well"),
        (SOURCE, "law.py:well", "missing a required argument: 'k'"),
        ("def f(nu) return", "law.py:f", "SyntaxError"),
        ("raise SystemExit(0)", "law.py:f", "SystemExit"),
        ("def f(nu): return nu[..., 0]", "law.py:f", "not isotropic"),
        ("def f(nu): return (nu**2).sum()", "law.py:f", "one value a point"),
    ],
)
def test_refusals_name_their_cause(tmp_path, source, function, message):
    (tmp_path / "law.py").write_text(source)
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            python(function)
