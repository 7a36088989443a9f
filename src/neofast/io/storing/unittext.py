"""Units to text and back. The text of a file is parsed here, never evaluated."""

import ast
import functools
import math
from typing import Any

import quantities as pq
from quantities.dimensionality import Dimensionality

from neofast.core.units import Unit, parse_unit, unit_from_powers
from neofast.io.unitnames import find_unit
from neofast.rawio.engine.reports import report

DIMENSIONLESS = parse_unit(pq.dimensionless)
_LONGEST_TEXT, _HIGHEST_POWER = 200, 64
_Term = tuple[float, dict[Any, float]]  # a factor, and the power of each named unit


def _named(name: str) -> Any:
    unit = pq.unit_registry[name]
    if not isinstance(unit, pq.UnitQuantity):
        raise LookupError(name)
    return unit


def _term(node: ast.expr) -> _Term:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number), {}
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -float(number), {}
        case ast.Name(id=name):
            return 1.0, {} if name == "dimensionless" else {_named(name): 1}
        case ast.BinOp(op=ast.Pow()):
            (factor, powers), (exponent, others) = _term(node.left), _term(node.right)
            if not others and abs(exponent) <= _HIGHEST_POWER:
                exponent = int(exponent) if exponent.is_integer() else exponent
                return math.pow(factor, exponent), {unit: power * exponent for unit, power in powers.items()}
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            (factor, powers), (other, others) = _term(node.left), _term(node.right)
            sign = 1 if isinstance(node.op, ast.Mult) else -1
            for unit, power in others.items():
                powers[unit] = powers.get(unit, 0) + sign * power
            return factor * other if sign > 0 else factor / other, powers
    raise ValueError("not a product of units")


@functools.lru_cache(maxsize=1024)
def parse_text(text: str) -> Unit | None:
    """Return the unit that a text such as "mV", "1/s" or "(0.195*uV)" means, or None if it is unknown."""
    source = "inch" if text == "in" else text.replace("%", "percent").replace("^", "**").strip()
    try:
        factor, powers = _term(ast.parse(source[: _LONGEST_TEXT + 1], mode="eval").body)
        if len(source) > _LONGEST_TEXT or not 0 < abs(factor) < math.inf:
            return None
        if factor == 1:
            return unit_from_powers(tuple((unit, power) for unit, power in powers.items() if power))
        return parse_unit(pq.CompoundUnit(_unwrapped(source)))
    except (ArithmeticError, LookupError, SyntaxError, TypeError, ValueError):
        return find_unit(text)


def _unwrapped(source: str) -> str:
    inner = source[1:-1]
    return inner if source[0] + source[-1] == "()" and inner.find("(") <= inner.find(")") else source


def names_no_unit(text: str) -> bool:
    """Tell whether a text says that there is no unit. Letter case counts: "nA" is one."""
    return text in ("NA", "na") or text.lower() in ("", "n/a", "n.a.", "a.u.", "unknown", "none", "dimensionless")


def foreign_unit(text: str | None, what: str) -> Unit:
    """Return the unit that another program's file names. An unknown one is reported, and gives no dimension."""
    unit = DIMENSIONLESS if names_no_unit(text or "") else parse_text(text)
    if unit is None:
        report("unit", f"the unit {text!r} of {what} is unknown, so its values have no dimension")
    return unit or DIMENSIONLESS


def _is_standard(unit: Any) -> bool:
    return getattr(pq, unit._name, None) is not None or any(unit is other for other in vars(pq).values())


@functools.lru_cache(maxsize=1024)
def is_plain(unit: Unit) -> bool:
    """Tell whether every program that uses quantities knows this unit by its text."""
    return all(map(_is_standard, unit.dims)) and parse_text(str(unit)) is unit


@functools.lru_cache(maxsize=1024)
def portable_text(unit: Unit) -> str:
    """Return a text that means this unit in any process: one that a user defined is spelled in base units."""
    is_compound = all(isinstance(part, pq.CompoundUnit) for part in unit.dims)
    if is_plain(unit) or (is_compound and parse_text(str(unit)) is unit):
        return str(unit)
    return f"({unit.scale!r}*{base_unit(unit)})"


def base_unit(unit: Unit) -> Unit:
    """Return the product of base units of which this one is a multiple."""
    return parse_unit(unit.dims.simplified)


@functools.lru_cache(maxsize=1024)
def encode_unit(unit: Unit) -> Any:
    """Return a unit's text, or where that is not enough, [power, name, symbol, definition] for each factor."""
    return str(unit) if is_plain(unit) else [[float(power), *_definition(part)] for part, power in unit.dims.items()]


def _definition(part: Any) -> list[Any]:
    if isinstance(part, pq.CompoundUnit):
        return [part._name, None, encode_unit(base_unit(parse_unit(part))), float(part.simplified)]
    if part._definition is None:
        return [part._name, part.symbol, None, 1.0]
    return [part._name, part.symbol, encode_unit(base_unit(parse_unit(part))), float(part.simplified)]


def decode_unit(code: Any) -> Unit:
    """Return the unit that `encode_unit` described. One that a user defined is defined again if need be."""
    if isinstance(code, str):
        if (unit := parse_text(code)) is None:
            raise ValueError(f"the unit {code!r} is unknown")
        return unit
    powers = [(_defined(*definition), int(power) if power == int(power) else power) for power, *definition in code]
    return parse_unit(Dimensionality(dict(powers)))


def _defined(name: str, symbol: str | None, base: Any, scale: float) -> Any:
    definition = None if base is None else pq.Quantity(scale, decode_unit(base).dims)
    known = parse_text(name)
    if known is not None and (definition is None or math.isclose(known.scale, scale, rel_tol=1e-12)):
        return pq.CompoundUnit(name) if symbol is None else _named(name)
    if symbol is not None and known is None and parse_text(symbol) is None:
        parse_text.cache_clear()
        return pq.UnitQuantity(name, definition, symbol)
    if definition is None:
        raise ValueError(f"the unit {name!r} means something else in this program")
    return pq.CompoundUnit(f"{scale!r}*{definition.dimensionality.string}")
