import os

# Before NumPy loads: the test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest

pytest.register_assert_rewrite("support")

from support import emg  # noqa: E402


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def raw(tmp_path_factory):
    """The path of a simulated, labelled recording: fist, open and in, five times each."""
    path = tmp_path_factory.mktemp("raw") / "raw.npz"
    emg(f"record --sim --fast --seed 1 --gestures fist,open,in --reps 5 --hold 2 --rest 2 -o {path}")
    return str(path)


@pytest.fixture(scope="session")
def features(raw, tmp_path_factory):
    """The path of the default features of `raw`, high-passed at 10 Hz."""
    path = tmp_path_factory.mktemp("features") / "features.npz"
    emg(f"filter --hp 10 {raw} | features -o {path}")
    return str(path)


@pytest.fixture(scope="session")
def model(features, tmp_path_factory):
    """The path of the default model of `features`."""
    path = tmp_path_factory.mktemp("model") / "model.npz"
    emg(f"train {features} -o {path}")
    return str(path)
