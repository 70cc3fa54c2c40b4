"""Linear models with scikit-learn's interface, each certified by a duality gap.

    from dscovr import LinearClassifier, LogisticRegression
    model = LinearClassifier(label="churn").fit(frame)
    model = LogisticRegression(C=10).fit(X, y)
    print(model.gap_)
"""

from importlib.metadata import version

from ._classifiers import LinearSVC, LogisticRegression
from ._files import load_model, load_svmlight_file, save_model
from ._linear import LinearClassifier, LinearRegressor
from ._regressors import ElasticNet, Lasso, PoissonRegressor, QuantileRegressor, Ridge
from ._validation import LassoCV, LogisticRegressionCV

__version__ = version("dscovr")
__all__ = [
    "ElasticNet", "Lasso", "LassoCV", "LinearClassifier", "LinearRegressor", "LinearSVC", "LogisticRegression",
    "LogisticRegressionCV", "PoissonRegressor", "QuantileRegressor", "Ridge", "load_model", "load_svmlight_file",
    "save_model",
]
