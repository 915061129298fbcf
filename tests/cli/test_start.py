"""What a small command spares itself."""

import subprocess
import sys

import pytest

SLOW_TO_IMPORT = {"joblib", "cloudpickle", "psutil", "distributed", "matplotlib", "rich.progress"}
SLOW_TO_IMPORT |= {"scipy.io"}  # scipy.stats, which gives the Sobol points, imports most others
LISTING_MODULES = """
import atexit, sys
import pytest
from icprecode.cli.main import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


@pytest.mark.slow
def test_one_cheap_point_imports_no_library_that_it_does_not_use(folder):
    (folder / "s.yaml").write_text(
        "{users: 2, antennas: {tx: 2, rx: 2}, modulation: qpsk, snr_db: 5,"
        " channels: {model: rayleigh, realizations: 1}, rate: {stderr: 0.05}}"
    )
    command = [sys.executable, "-c", LISTING_MODULES, "rate", "s.yaml", "--design", "none"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(finished.stderr.split())
    assert (folder / "results/s.h5").exists() and "h5py" in imported
    assert not imported & SLOW_TO_IMPORT
