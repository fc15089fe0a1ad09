"""Arithmetic on coordinates and time. The text is parsed into a tree of NumPy calls, and never run as Python."""

import ast
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pyihm.case.problems import BadValue, suggest

LONGEST = 20_000  # characters
DEEPEST = 200  # nested operations

Node = Callable[[Mapping[str, Any]], Any]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: lambda *values: reduce(np.logical_and, values),
    ast.Or: lambda *values: reduce(np.logical_or, values),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Each function, with its number of arguments; 0 stands for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh")},
    "min": (lambda *values: reduce(np.minimum, values), 0),
    "max": (lambda *values: reduce(np.maximum, values), 0),
    "hypot": (lambda *values: reduce(np.hypot, values), 0),
    "where": (np.where, 3),
}
_CONSTANTS = {"pi": np.pi, "true": 1.0, "false": 0.0}


class Expression:
    """Call it with a mapping from variable names to numbers or arrays. True is 1 and false is 0."""

    def __init__(self, text: str, variables: Collection[str]) -> None:
        if len(text) > LONGEST:
            raise BadValue(f"the expression has {len(text)} characters; the limit is {LONGEST}")
        self.text = text
        self.names: set[str] = set()
        self.switch_times: list[float] = []  # the constants that t is compared with
        self._variables = variables
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(" ".join(text.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise BadValue(f"cannot read the expression {text!r:.80}: {getattr(error, 'msg', 'bad syntax')}") from None
        self.is_condition = _is_condition(tree)
        self._root = self._compile(tree, 0)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._root(values)

    def _compile(self, node: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise BadValue(f"the expression is nested more than {DEEPEST} deep")

        def apply(function: Callable[..., Any], *operands: ast.expr) -> Node:
            parts = [self._compile(operand, depth + 1) for operand in operands]
            return lambda values: np.asarray(function(*[part(values) for part in parts]), dtype=float)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return lambda values: float(number)
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda values: _CONSTANTS[name]
            case ast.Name(id=name) if name in self._variables:
                self.names.add(name)
                return lambda values: values[name]
            case ast.Name(id=name):
                raise BadValue(f"unknown name '{name}' in an expression; here it may use {', '.join(self._variables)}")
            case ast.BinOp(op=ast.BitXor()):
                raise BadValue("write a power as **, not ^")
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], left, right)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return apply(_OPERATORS[type(sign)], operand)
            case ast.BoolOp(op=join, values=operands):
                return apply(_OPERATORS[type(join)], *operands)
            case ast.Compare(left=left, ops=tests, comparators=rest) if all(type(t) in _OPERATORS for t in tests):
                checks = [_OPERATORS[type(test)] for test in tests]
                compiled = apply(
                    lambda *sides: reduce(np.logical_and, [f(a, b) for f, a, b in zip(checks, sides, sides[1:])]),
                    left,
                    *rest,
                )
                self._note_switch_times([left, *rest], depth + 1)
                return compiled
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise BadValue(f"unknown function '{name}'; {suggest(name, _FUNCTIONS)}")
                function, count = _FUNCTIONS[name]
                if len(arguments) != count if count else len(arguments) < 2:
                    raise BadValue(f"{name}() takes {count or 'two or more'} argument(s); got {len(arguments)}")
                return apply(function, *arguments)
        raise BadValue(f"the expression {self.text!r:.80} may hold only arithmetic, comparisons and known functions")

    def _note_switch_times(self, sides: list[ast.expr], depth: int) -> None:
        if any(isinstance(side, ast.Name) and side.id == "t" for side in sides):
            for side in sides:
                if not any(isinstance(part, ast.Name) and part.id in self._variables for part in ast.walk(side)):
                    with np.errstate(all="ignore"):
                        self.switch_times.append(float(self._compile(side, depth)({})))


def _is_condition(tree: ast.expr) -> bool:
    match tree:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()) | ast.Constant(value=bool()):
            return True
    return isinstance(tree, ast.Name) and tree.id in ("true", "false")
