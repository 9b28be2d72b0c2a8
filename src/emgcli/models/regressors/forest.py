"""A random forest of regression trees."""

from typing import Any

from emgcli.models import forest
from emgcli.models.base import Params
from emgcli.stream.types import Floats

export, decide, check = forest.export, forest.mean_of_leaves, forest.check_trees


def estimator(params: Params, rows: Floats) -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(min_samples_leaf=5)
