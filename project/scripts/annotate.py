"""`spacy semicrf tag --scheduler`, for paths that may hold spaces."""

import subprocess
import sys
from pathlib import Path

from command_line import run


def main(model: str, shards: Path, output: Path, scheduler: str = "local", workers: int = 0) -> None:
    """With a SCHEDULER's address, the model and both folders must be at the same paths on every worker."""
    options = [f"--output={output}", f"--scheduler={scheduler}", "--by-line"]
    if workers and scheduler == "local":
        options.append(f"--n-process={workers}")
    sys.exit(subprocess.call([sys.executable, "-m", "spacy", "semicrf", "tag", model, shards, *options]))


if __name__ == "__main__":
    run(main)
