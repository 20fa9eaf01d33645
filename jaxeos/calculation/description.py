"""`@calculation`: what a function takes and gives, said once for Python, frames, sweeps and flags.

A new calculation is one module of `equilibria` or `properties`, with a `Result` class that has a
`layout`, and a function with this decorator.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from numbers import Integral
from typing import Any, NamedTuple, ParamSpec, TypeVar

from jaxeos.calculation.conditions import BY_MASS, UNITS, snapshot
from jaxeos.calculation.layout import Layout
from jaxeos.errors import InputError, unknown

T_OR_P = (("T",), ("P",))


class Option(NamedTuple):
    """An argument that is the same at every point. It is a key of a config, and a flag."""

    help: str
    choices: tuple[str, ...] = ()
    # Makes the argument from the key's value or the flag's text, or raises InputError.
    read: Callable[[Any], Any] = str
    only_at: tuple[str, ...] = ()  # the conditions that it goes with, if not with all
    required: bool = False
    shows: tuple[str, ...] = ()  # attributes that are usual once it is given


@dataclass(frozen=True)
class Calculation:
    function: Callable[..., Any]
    conditions: tuple[tuple[str, ...], ...]  # one of these sets is given, in the order of UNITS
    layout: Layout
    composition: str | None = None  # the name of that argument
    options: Mapping[str, Option] = field(default_factory=dict)
    components: int | None = None  # how many it is for, if not any number
    in_place_of_composition: str | None = None
    left_out: int = 0  # how many of the model's components the composition has no fraction for
    liquid: str | None = None  # the path of a liquid's x, whose excess properties a sweep offers

    @property
    def name(self) -> str:
        return self.function.__name__

    def attributes(
        self, given: Collection[str], options: Iterable[str], more: Iterable[str]
    ) -> tuple[str, ...]:
        """The usual attributes and `more`, less those that only repeat what was `given`."""
        layout = self.layout

        def is_the_composition(path: str) -> bool:
            return layout.names.get(path, path) == self.composition and path not in layout.each

        usual = [path for path in layout.usual if not is_the_composition(path)]
        usual += [path for key in options for path in self.options[key].shows]
        more = [path for path in more if not (is_the_composition(path) and BY_MASS not in given)]
        return tuple(path for path in dict.fromkeys([*usual, *more]) if path not in given)


class Call(NamedTuple):
    """What a result was asked for: the conditions are in SI, and not broadcast."""

    function: Callable[..., Any] | None  # Unpickling it imports its description too.
    model: Any
    conditions: dict[str, Any]
    options: Collection[str] = ()


CALCULATIONS: dict[str, Calculation] = {}

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def calculation(
    conditions: tuple[tuple[str, ...], ...], layout: Layout, **more: Any
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Enter a function in `CALCULATIONS`; `more` are the other fields of `Calculation`.

    Its results remember their conditions, which a point that failed does not hold.
    """

    def describe(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        described = Calculation(function, conditions, layout, **more)
        CALCULATIONS[described.name] = described
        varied = {*UNITS, BY_MASS, described.composition}

        @wraps(function)
        def calculate(*arguments: Any, **keywords: Any) -> Any:
            given = {
                key: snapshot(key, value)
                for key, value in keywords.items()
                if key in varied and value is not None
            }
            result = function(*arguments, **keywords | given)
            model = arguments[0] if arguments else keywords["model"]
            chosen = [key for key in described.options if keywords.get(key) is not None]
            # Not a field, so that JAX's transformations see only what was calculated.
            object.__setattr__(result, "_call", Call(calculate, model, given, chosen))
            return result

        return calculate

    return describe


def check_columns(wanted: Iterable[str], valid: Collection[str]) -> None:
    for path in wanted:
        if path not in valid:
            where = "they are the attributes of the result, such as " + ", ".join([*valid][:5])
            raise InputError(unknown("column", str(path), valid, where))


def whole_number(value: Any, name: str = "it") -> int:
    """From 1 up. It may be a flag's text."""
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r:.60}")
    return int(value)
