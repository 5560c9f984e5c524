"""`spacy semicrf train --base`, with paths that may hold spaces."""

import subprocess
import sys
from pathlib import Path

from command_line import is_given, run


def main(base: str, train: Path, dev: Path, output: Path, dictionary: str = "null") -> None:
    """BASE is the name of an installed pipeline, or its folder."""
    arguments = [train, "--base", base, "--dev", dev, "--output", output]
    if is_given(dictionary):
        arguments += ["--dictionary", dictionary]
    sys.exit(subprocess.call([sys.executable, "-m", "spacy", "semicrf", "train", *arguments]))


if __name__ == "__main__":
    run(main)
