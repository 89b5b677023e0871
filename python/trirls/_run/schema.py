"""The form of the training data, without its rows."""

import dataclasses
from typing import Any, Self

from numpy.typing import NDArray

from .._base.families import FAMILIES
from .._features.encoding import Encoding
from .._inputs.labels import ClassRows, Labels


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Schema:
    """The features and classes that a fit learns from its data.

    Attributes:
        features: How many there are.
        rows: How many have a weight that is not 0.
        classes: The labels, or None if y is numbers.
        is_single: Whether there is one vector of coefficients, rather than one for each class.
        multilabel: Whether a row may have any number of the classes.
        encoding: How a frame's columns become the features, or None if they have no names.
    """

    features: int
    rows: int
    classes: NDArray[Any] | None
    is_single: bool
    multilabel: bool
    encoding: Encoding | None

    @classmethod
    def of(cls, features: int, rows: int, labels: Labels, encoding: Encoding | None) -> Self:
        """`labels` may be those of any of the rows."""
        return cls(
            features=features,
            rows=rows,
            classes=labels.classes,
            is_single=not isinstance(labels.y, ClassRows),
            multilabel=labels.multilabel,
            encoding=encoding,
        )

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return None if self.encoding is None else self.encoding.feature_names

    def is_one_model(self, family: str) -> bool:
        """False if each class is fitted by itself, against the rest."""
        return self.is_single or FAMILIES[family].is_joint
