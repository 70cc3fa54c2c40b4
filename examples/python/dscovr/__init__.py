"""Linear models with scikit-learn's interface, each certified by a duality gap.

    from dscovr import LinearClassifier, LogisticRegression
    model = LinearClassifier(label="churn").fit(frame)
    model = LogisticRegression(C=10).fit(X, y)
    print(model.gap_)
"""

from importlib.metadata import version

from . import _onnx
from ._classifiers import LinearSVC, LogisticRegression, RidgeClassifier
from ._families import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._files import load_model, load_svmlight_file, save_model
from ._linear import LinearClassifier, LinearRegressor
from ._paths import ElasticNetCV, LassoCV, RidgeCV, enet_path, lasso_path
from ._regressors import (
    ElasticNet, Lasso, LinearRegression, LinearSVR, MultiTaskElasticNet, MultiTaskLasso, QuantileRegressor, Ridge,
)
from ._validation import LogisticRegressionCV

__version__ = version("dscovr")
__all__ = [
    "ElasticNet", "ElasticNetCV", "GammaRegressor", "Lasso", "LassoCV", "LinearClassifier", "LinearRegression",
    "LinearRegressor", "LinearSVC", "LinearSVR", "LogisticRegression", "LogisticRegressionCV", "MultiTaskElasticNet",
    "MultiTaskLasso", "PoissonRegressor", "QuantileRegressor", "Ridge", "RidgeCV", "RidgeClassifier",
    "TweedieRegressor", "enet_path", "lasso_path", "load_model", "load_svmlight_file", "save_model",
]

_onnx.register_when_imported()
