"""The Basic Model Interface, version 2.0."""

from pyihm.bmi.component import BmiIHM

__all__ = ["BmiIHM"]
