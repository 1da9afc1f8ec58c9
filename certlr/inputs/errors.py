"""The error for input that cannot be used."""

from collections.abc import Collection


class InputError(ValueError):
    """The input cannot be used as given.

    Parameters
    ----------
    *args
        The message, which says why and what to do.

    Examples
    --------
    >>> try:
    ...     certlr.MatrixCompletion([[1, 2], [3, None]], rank=-1)
    ... except certlr.InputError as error:
    ...     print(error)
    rank must be a whole number, 0 or more; got -1
    """


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value
