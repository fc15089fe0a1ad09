"""Outflow and ponded storage against the codes of Kollet et al. (2017)."""

from collections.abc import Mapping
from typing import Any

from validation.measures import Curve, outside_envelope, plot_curves
from validation.study import HOUR, Study


def compare(study: Study, axes: Any, label: str, ours: Curve, codes: Mapping[str, Curve], required: bool) -> None:
    mark = study.require if required else study.aim
    mark(f"{label}: RMS distance outside the codes' range, over peak", outside_envelope(ours, codes), "%", at_most=5)
    peaks = ", ".join(f"{code} {values.max():.4g}" for code, (_, values) in codes.items())
    study.report(f"{label}: peak", ours[1].max(), beside=peaks)
    plot_curves(axes, codes, HOUR, ".")
