"""What all the estimators add to scikit-learn's."""

from typing import Any


class Certified:
    """After a fit, `gap_` bounds the relative error of the objective."""

    gap_: float

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.array_api_support = False
        tags.input_tags.sparse = True
        if tags.classifier_tags:
            tags.classifier_tags.multi_class = True
        return tags
