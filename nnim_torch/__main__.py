"""``python -m nnim_torch`` is ``nnim``."""

from .cli import main

if __name__ == "__main__":
    main()
