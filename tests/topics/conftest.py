import pytest

import dcocluster
from dcocluster.datasets import make_topics


@pytest.fixture(scope="session")
def planted():
    return make_topics(6000, 20, 20_000, random_state=0)


@pytest.fixture(scope="session")
def tree(planted):
    return dcocluster.fit(planted.X, typicality=True)


@pytest.fixture(scope="session")
def bbc(data):
    import pandas as pd

    return pd.read_csv(data / "bbc.csv")


@pytest.fixture(scope="session")
def bbc_tree(bbc):
    return dcocluster.fit(bbc, text_column="text", label_column="label", top=2, parquet=True)
