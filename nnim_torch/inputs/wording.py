"""A frame is read by the code that reads files, whose messages name the command's options."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_ARGUMENTS = {
    "--bipartite": "bipartite=True",
    "--mutual": "directed=False",
    "--numeric": "numeric=True",
    "--no-edge-types": "edge_types=False",
}


@contextmanager
def in_terms_of_frames(cure: str) -> Iterator[None]:
    """A block whose errors name ``Graph``'s arguments.

    The ``cure`` stands in for options that only files have.
    """
    try:
        yield
    except ValueError as error:
        message = str(error)
        for option, argument in _ARGUMENTS.items():
            message = message.replace(option, argument)
        sentences = re.split(r"(?<=\.) (?=[A-Z])", message)
        kept = [sentences[0], *(each for each in sentences[1:] if not re.search(r" --[a-z]", each))]
        error.args = (" ".join([*kept, cure]) if len(kept) < len(sentences) else message,)
        raise
