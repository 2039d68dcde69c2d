"""Train a network: `python scripts/train.py model=ball energy=stvk`, or with -m a sweep."""

import sys

from envcompress.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
