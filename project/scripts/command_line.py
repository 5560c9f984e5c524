"""Runs a script so that project.yml needs no quotes, which `spacy project run` passes on as they are on Windows.

Without quotes, a path with spaces arrives as several words. So a script's arguments may also be given by name, as in
`--train my data.jsonl --output metrics.md`, and each value then reaches up to the next name.
"""

import inspect
import sys
from collections.abc import Callable

import typer


def run(*commands: Callable) -> None:
    """Run one function as the script, or one of several as its subcommand."""
    app = typer.Typer(add_completion=False)
    for command in commands:
        app.command()(command)
    words = sys.argv[1:]
    if len(commands) == 1:
        words = _rejoined(commands[0], words)
    elif chosen := [command for command in commands if words[:1] == [command.__name__]]:
        words = [words[0], *_rejoined(chosen[0], words[1:])]
    app(words)


def is_given(path: str) -> bool:
    return path not in ("", "null", "none", "None")


def _rejoined(command: Callable, words: list[str]) -> list[str]:
    """The words as typer takes them. They are left alone unless they begin with the first argument's name."""
    parameters = inspect.signature(command).parameters.values()
    names = [f"--{parameter.name.replace('_', '-')}" for parameter in parameters]
    if words[:1] != names[:1]:
        return words
    values: dict[str, list[str]] = {}
    for word in words:
        if word.startswith("--"):
            value = values[word] = []
        else:
            value.append(word)
    required = [name for name, parameter in zip(names, parameters, strict=True) if parameter.default is parameter.empty]
    arguments = [" ".join(values.pop(name)) for name in required if name in values]
    return [f"{name}={' '.join(value)}" for name, value in values.items()] + ["--", *arguments]
