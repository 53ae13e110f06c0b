"""Exceptions raised by icsim, helpers for their messages, and the handling of Ctrl-C."""

import difflib
import numbers
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or argument is wrong. The message gives the place, the cause and the remedy.

    It is a `ValueError`. The command line prints its message, and exits with status 2.

    Examples:
        >>> import icsim
        >>> try:
        ...     icsim.Problem([[0, 1, 1], [1, 0, 1]])
        ... except icsim.InputError as error:
        ...     print(error)
        has is 2 x 3; make it square, or give Problem(has, wants)
    """


class VerificationError(Exception):
    """A code or a bound does not do what it claims.

    The command line prints its message, and exits with status 1.

    Examples:
        Two receivers that have nothing cannot share one transmission:

        >>> import icsim
        >>> code = icsim.Code(icsim.Problem([[0, 0], [0, 0]]), encoder=[[1, 1]], decoder=[[1], [1]])
        >>> try:
        ...     code.verify()
        ... except icsim.VerificationError:
        ...     print("it does not decode")
        it does not decode
    """


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a name that is not valid, with the nearest valid one as a suggestion."""
    choices = list(valid)
    nearest = [match for text in (str(name).lower(), str(name)) for match in difflib.get_close_matches(text, choices)]
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    remedy = f"Valid: {listed}." if choices else "None is accepted here."
    return InputError(f"unknown {kind} {brief(name)}.{hint} {remedy}")


def brief(value: object) -> str:
    """Quote a value for a message, and shorten it if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    """Write a number of things, such as `1 node` or `2 nodes`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def whole_number(name: str, value: object, least: int) -> int:
    """Return the value as an int, or raise InputError unless it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    return int(value)


def check_keys(data: object, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    """Raise InputError unless `data` is a mapping with all the required keys and no unknown one."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected the keys {', '.join([*required, *optional])}, not {brief(data)}")
    for key in data:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in data:
            raise InputError(f"the key '{key}' is missing; add it")


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on Ctrl-C or SIGTERM, unless the program has a handler of its own for that signal."""
    is_main = threading.current_thread() is threading.main_thread()
    current = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if is_main}
    unhandled = (signal.default_int_handler, signal.SIG_DFL, signal.SIG_IGN)
    replaced = {number: handler for number, handler in current.items() if handler in unhandled}
    for number in replaced:
        signal.signal(number, lambda *_: action())
    # An interruption that is raised inside a finalizer or a callback from C would be printed with a traceback.
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    try:
        yield
    finally:
        sys.unraisablehook = report
        for number, handler in replaced.items():
            signal.signal(number, handler)
