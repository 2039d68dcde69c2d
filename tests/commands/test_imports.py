import subprocess
import sys
from pathlib import Path

MODEL = Path(__file__).parents[2] / "examples" / "models" / "stvk.json"


def test_a_material_needs_neither_torch_nor_lightning():
    program = (
        "import sys, numpy, envcompress as ec;"
        "ec.load(sys.argv[1]).evaluate(numpy.eye(3));"
        "print(sorted({'torch', 'lightning'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, MODEL], text=True) == "[]\n"
