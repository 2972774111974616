import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def samples():
    """Twelve people in two arms, with 4 to 9 visits each."""
    random = np.random.default_rng(0)
    ids = np.repeat(np.arange(12), random.integers(4, 10, 12))
    columns = {
        "id": ids,
        "week": random.uniform(0, 10, len(ids)),
        "arm": np.where(ids % 2, "b", "a"),
        "site": np.array(["x", "y", "z"])[ids % 3],
        "reads": random.integers(500, 2000, len(ids)),
    }
    return pd.DataFrame(columns, [f"s{row}" for row in range(len(ids))])


@pytest.fixture
def counts(samples):
    """Thirty taxa, of which the first three rise in arm b."""
    random = np.random.default_rng(1)
    logs = 0.5 * random.standard_normal((12, 30))[samples["id"]]
    logs += 0.3 * random.standard_normal(logs.shape)
    logs[:, :3] += 0.3 * (samples["week"] * (samples["arm"] == "b")).to_numpy()[:, None]
    values = random.poisson(samples["reads"].to_numpy()[:, None] / 100 * np.exp(logs))
    return pd.DataFrame(values, samples.index, [f"taxon{number}" for number in range(30)])
