import matplotlib
import matplotlib.pyplot as plt
import pytest

from skreg.datasets import make_phillips


@pytest.fixture(autouse=True)
def closed_figures():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture
def problem():
    return make_phillips(32, noise=0.01, random_state=0)
