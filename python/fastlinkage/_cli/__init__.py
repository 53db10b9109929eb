"""The `fastlinkage` command. Whatever goes wrong ends as one line on standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from fastlinkage._cli._arguments import parse
from fastlinkage._runtime._limits import limits
from fastlinkage._runtime._messages import optional_import

# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _NoPandas:
    """Arrow loads pandas if it can, which takes longer than most runs. The command needs none."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
            warnings.simplefilter("default", RuntimeWarning)
            warnings.simplefilter("default", UserWarning)
            if arguments is None:  # the process is the command's own
                sys.meta_path.insert(0, finder := _NoPandas())
                stack.callback(sys.meta_path.remove, finder)
            _run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on the way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except Exception as error:
        _say(f"error: {_explain(error)}")
        return 1
    for message in dict.fromkeys(_on_fonts(str(warning.message)) for warning in caught):
        _say(f"warning: {message}")
    return 0


def _run(arguments: Sequence[str] | None) -> None:
    options = parse(arguments)
    if options.file is None and sys.stdin.isatty():
        raise ValueError("Name a FILE, or pipe a table in.")
    options.file = options.file or "-"
    arrow = optional_import("pyarrow", "cli", "The command")
    if options.threads is not None:
        arrow.set_cpu_count(min(options.threads, os.cpu_count() or 1))
    from fastlinkage._cli import _commands
    from fastlinkage._cli._advice import in_own_words

    with ExitStack() as stack:
        with in_own_words():
            stack.enter_context(limits(options.threads, options.max_memory))
        {"cluster": _commands.cluster, "tendency": _commands.tendency}[options.command](options)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | TypeError | ImportError | MemoryError):
        return str(error) or "There is not enough memory."
    return f"{type(error).__name__}: {error}"


def _on_fonts(warning: str) -> str:
    """Matplotlib warns once for each letter that it cannot draw."""
    if warning.startswith("Glyph"):
        return "The picture's font lacks some letters. Set font.family in your matplotlibrc."
    return warning


def _say(message: str) -> None:
    print("fastlinkage:", " ".join(message.splitlines()), file=sys.stderr)
