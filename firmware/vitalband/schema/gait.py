"""The features of a walk, and its result. Keys are stored: never rename one."""

from typing import NotRequired, TypedDict


class Removed(TypedDict):
    """How many outlying strides were removed, by their likely cause."""

    turns: int
    stops: int
    missed: int  # a contact was missed, or an extra one was recorded


class GaitFeatures(TypedDict):
    """Ratios are in hundredths of a percent, and are means over both feet.

    A key is absent if the switches that it needs did not work.
    """

    feet: list[str]  # those that show a walk, the left first
    dip_ms: int  # the longest mid-stance lift that still counted as contact
    stride_ms: int
    cadence: int  # tenths of a step a minute

    # The stride times of the first foot in `feet`: their count, coefficient of variation (CV) and
    # DFA exponent α. The `paper_` keys use all strides, and the others leave out the outliers. If
    # `extract` is asked for one method, the other method's CV and α are absent.
    paper_strides: int
    paper_cv: NotRequired[int]
    paper_alpha: NotRequired[int | None]  # thousandths
    strides: int
    cv: NotRequired[int]
    alpha: NotRequired[int | None]
    removed: Removed

    swing: NotRequired[int]  # time in the air, as a fraction of the stride
    double: NotRequired[int]  # double support: time on both feet, as a fraction of the stride
    asymmetry: NotRequired[int]  # difference of the two feet's swing times, over their mean

    # A model's LIMITS can test these, as well as its inputs and stride_ms.
    steady_strides: int  # strides left after outlier removal, for the foot that has fewer
    steady_share: int  # the fraction of strides that were left, for the worse foot
    resolution_ms: int  # the sampling interval, estimated from the stride and swing times

    # The best method's inputs, as fractions of a stride. Jitter is the mean variation from stride
    # to stride, and spread is a standard deviation. See signals/gait/foot.py.
    stride_jitter: int
    step_jitter: NotRequired[int]
    step_asymmetry: NotRequired[int]
    swing_jitter: NotRequired[int]
    swing_spread: NotRequired[int]

    # Inputs of version 1 models, present only if `extract` was asked for "version_1". A `_change`
    # is the mean absolute difference between successive strides.
    stride_cv: NotRequired[int]
    stride_change: NotRequired[int]
    shorter_swing: NotRequired[int]
    swing_cv: NotRequired[int]
    swing_change: NotRequired[int]
    phase: NotRequired[int]  # mean distance of the other foot's strike from mid-stride
    step_change: NotRequired[int]
    double_change: NotRequired[int]


class GaitResult(TypedDict):
    """docs/methods/gait.md gives each field's meaning and unit."""

    strides: int
    cv: float
    alpha: float | None
    alpha_reason: NotRequired[str]
    stride_s: float
    cadence: float
    swing: float | None
    stance: float | None
    double_support: float | None
    asymmetry: float | None
    removed: Removed
    foot: str
    notes: list[str]
    label: str | None
    label_reason: NotRequired[str]
    probability: float | None
    basis: NotRequired[str]  # the feature set of the classifier that gave the label
    probability_moderate: NotRequired[float]
    probability_advanced: NotRequired[float]
