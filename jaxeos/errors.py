"""The one error that bad input raises, the warnings, and the wording that they share."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES = 16  # that one line can list


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


class InputWarning(UserWarning):
    """Input was taken as it stands, but its author may have meant something else."""


class ModelWarning(UserWarning):
    """A model was built, but it may not be the one that its user expects."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the caller's own program, however deep in the package this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("jaxeos.", "equinox.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Lead the message of any InputError with the file or key where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: str, valid: Iterable[str], where: str = "") -> str:
    """Say that `name` is no known `kind`, and what its author may have meant.

    That is a `valid` name that is spelt nearly so, or else all of them if they are few, or else
    `where` to look.
    """
    valid = list(dict.fromkeys(valid))
    if near := _nearest(name, valid):
        hint = f"; the nearest valid one is {near!r}"
    elif where and not 0 < len(valid) <= _MOST_CHOICES:
        hint = f"; {where}"
    elif valid:
        more = len(valid) - _MOST_CHOICES
        hint = f"; the choices are {', '.join(map(repr, valid[:_MOST_CHOICES]))}"
        hint += f" and {more} more" if more > 0 else ""
    else:
        hint = ""
    return f"unknown {kind} {name!r:.200}{hint}"


def closest_spelling(name: str, valid: Iterable[str]) -> str:
    """The `valid` name that differs only in case, spaces and dashes, or else `name` itself."""
    same = [candidate for candidate in valid if _letters(candidate) == _letters(name)]
    return same[0] if len(same) == 1 else name


def _letters(name: str) -> str:
    return re.sub(r"[\s_\-‐‑–]", "", name.casefold())


def _nearest(name: str, valid: list[str]) -> str | None:
    # A name may also be cut short at its first word.
    spelling = {candidate.casefold().partition("_")[0]: candidate for candidate in valid[::-1]}
    spelling |= {candidate.casefold(): candidate for candidate in valid}
    name = name.casefold()[:200]
    # One letter in four may be wrong, or one of three.
    near = get_close_matches(name, spelling, n=1, cutoff=0.66 if len(name) == 3 else 0.75)
    return spelling[near[0]] if near else None
