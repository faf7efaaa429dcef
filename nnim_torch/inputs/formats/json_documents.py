"""JSON and JSON Lines: records, pairs, node-link graphs, and objects from id to a list."""

import json
import re
from pathlib import Path
from typing import Any

from ...runtime.arrays import examples
from ...tables.in_memory import Records, Rows, as_cell, as_columns, graph_table
from ...tables.source import Source, zip_names
from ...tables.table import Table, Unread
from ...tables.text import Text
from ...tables.unsupported import JOIN
from ..layout import Layout
from ..meanings.headers import is_header_word, names_an_id

_OPENING = re.compile(
    r"""\{\s*("(\\.|[^"\\])*"\s*:|\}\s*$)|\[\s*([\[{]|\]\s*$|("[^"]*"|[\d.-]+)\s*,.*\]\s*(\n\s*\[|$))"""
)
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_COMMENTS = re.compile(r"^[ \t]*(?:#|//|```).*", re.MULTILINE)  # no JSON string spans lines
_MOST_KEYS = 12  # of a service's answer. An object by id has more
_SPACE = re.compile(r"\s*")


class Repeated(list[Any]):
    """The values of a key that an object has more than once."""


def recognises(source: Source) -> bool:
    return bool(_OPENING.match(_COMMENTS.sub("", source.start_text).lstrip()))


def read(source: Source, layout: Layout) -> Table:
    if '"string_list_data"' in source.start_text:
        raise ValueError(f"{source}: this is one account's export from Instagram. {JOIN}.")
    documents = parse(source, layout)
    content = documents[0] if len(documents) == 1 else documents
    try:
        return _table(source, content)
    except (KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        cause = f"a record has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{source}: this JSON is neither a list of records or pairs, a node-link graph, nor an object "
            f"from id to a list ({cause}). Mend it, or save it as CSV."
        ) from None


def parse(source: Source, layout: Layout) -> list[Any]:
    """The documents in a file: one, or one a line. Numbers stay as they are written."""
    text = _COMMENTS.sub("", Text(source, layout.encoding).whole(cost=20).decode())
    decoder = json.JSONDecoder(object_pairs_hook=_without_loss, parse_int=str, parse_float=str)
    documents, done = [], 0
    try:
        while (done := _SPACE.match(text, done).end()) < len(text):  # type: ignore[union-attr]
            document, done = decoder.raw_decode(text, done)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(f"{source}, line {error.lineno}: broken JSON: {error.msg}. Mend it there.") from None
    except RecursionError:
        raise ValueError(f"{source}: this JSON is nested too deeply. Is it the right file?") from None
    return documents


def by_id(path: Path, layout: Layout) -> dict[str, Any] | None:
    """The object in a JSON file, if its keys are ids, not the names of fields."""
    source = Source(path) if path.is_file() else None
    if not source or not (recognises(source) or ".json" in source.endings) or zip_names(source):
        return None
    content = documents[0] if len(documents := parse(source, layout)) == 1 else None
    is_by_id = isinstance(content, dict) and not (
        _is_graph(content) or _is_by_field(content) or _records_in(content)
    )
    return content if is_by_id else None


def _without_loss(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) == len(pairs):
        return entries
    values: dict[str, Repeated] = {}
    for key, value in pairs:
        values.setdefault(key, Repeated()).append(value)
    return {key: each if len(each) > 1 else each[0] for key, each in values.items()}


def _is_graph(content: dict[str, Any]) -> bool:
    parts = [content.get(key) for key in ("links", "edges", "adjacency", "elements")]
    parts += [content["graph"].get("edges")] if isinstance(content.get("graph"), dict) else []
    lists = [part for part in parts if isinstance(part, list) and not any(isinstance(x, str) for x in part)]
    return bool(lists) or any(isinstance(part, dict) for part in parts)


def _is_by_field(content: dict[str, Any]) -> bool:
    """Whether the keys name columns, or the fields of a single record."""
    named = [key for key in content if is_header_word(key)]
    return len(content) > 1 and len(named) > 0 and 2 * len(named) >= len(content)


def _records_in(answer: Any) -> str | None:
    """The key of the only list of records in an object whose other keys, such as a cursor, hold no list."""
    lists = (
        [key for key, value in answer.items() if isinstance(value, list)] if isinstance(answer, dict) else []
    )
    if len(lists) != 1 or len(answer) > _MOST_KEYS or _is_graph(answer):
        return None
    records, others = answer[lists[0]], [key for key in answer if key != lists[0]]
    is_of_a_user = any(map(names_an_id, others))  # as {"user": "ada", "follows": [...]}
    are_records = records and all(isinstance(each, dict) and len(each) > 1 for each in records)
    return lists[0] if are_records and not is_of_a_user else None


def _table(source: Source, content: Any) -> Table:
    answers = content if isinstance(content, list) else [content]  # a service's, perhaps one for each page
    if answers and (key := _records_in(answers[0])) and all(key in answer for answer in answers):
        table = _from_rows(source, [record for answer in answers for record in answer[key]])
        others = [*dict.fromkeys(name for answer in answers for name in answer if name != key)]
        table.passed_over = [Unread(f"the keys beside {key!r}: {examples(others, 6)}")] * bool(others)
        return table
    if isinstance(content, list):
        return _from_rows(source, content)
    if _is_graph(content):
        return _from_graph(source, content)
    if {"columns", "data"} <= content.keys():  # pandas' "split"
        records = [dict(zip(content["columns"], row, strict=False)) for row in content["data"]]
        return _from_rows(source, records)
    if len(content) == 1 and is_header_word(key := next(iter(content))) and isinstance(content[key], list):
        return _from_rows(source, content[key])  # {"follows": [...]}
    if _is_by_field(content):
        return _from_fields(source, content)
    edges: list[tuple[Any, Any, Any]] = []
    for user, entry in content.items():
        for follows in entry if isinstance(entry, Repeated) else [entry]:
            if isinstance(follows, dict):  # NetworkX's dict of dicts, or a weight for each
                edges += [_pair([user, *pair]) for pair in follows.items()]
            elif follows is not None:
                edges += [_pair([user, v]) for v in (follows if isinstance(follows, list) else [follows])]
    return graph_table(source, "JSON, by id", edges, {user: {} for user in content})


def _id(value: Any) -> str:
    value = value["id"] if isinstance(value, dict) else value
    if not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is no id")
    return value


def _from_rows(source: Source, rows: list[Any]) -> Table:
    if not all(isinstance(row, list) for row in rows):
        return Records(source, "JSON records", as_columns([_flat(row) for row in rows]))
    if not all(len(row) == 2 or (len(row) == 3 and len(rows) != 3) for row in rows):
        return Rows(source, "JSON rows", [(line, [*map(as_cell, row)]) for line, row in enumerate(rows, 1)])
    return graph_table(source, "JSON pairs", map(_pair, rows), {})


def _pair(row: list[Any]) -> tuple[str, str, dict[str, Any]]:
    extra = row[2] if row[2:] else {}
    return _id(row[0]), _id(row[1]), extra if isinstance(extra, dict) else {"weight": extra}


def _from_fields(source: Source, fields: dict[str, Any]) -> Table:
    values = list(fields.values())
    if all(isinstance(each, dict) and each.keys() == values[0].keys() and "0" in each for each in values):
        return _from_rows(source, [{name: each[row] for name, each in fields.items()} for row in values[0]])
    if not all(isinstance(column, list) for column in values):
        return _from_rows(source, [fields])
    if len(set(map(len, values))) > 1:
        raise TypeError("its columns differ in length")
    return Records(source, "JSON columns", {name: [*map(as_cell, column)] for name, column in fields.items()})


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """With the fields of inner objects as ``outer.inner``."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _from_graph(source: Source, content: dict[str, Any]) -> Table:
    """Node-link data as D3, NetworkX, Cytoscape, graphology and the JSON Graph Format have it."""
    wrapped = (content[key] for key in ("elements", "graph") if "edges" in (content.get(key) or ()))
    inner = next(wrapped, content)
    listed = inner.get("nodes", [])
    listed = [{**data, "id": node} for node, data in listed.items()] if isinstance(listed, dict) else listed
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in listed]
    key = next((key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)), None)
    ids = [_id(node[key]) if key else str(place) for place, node in enumerate(nodes)]
    if len(set(ids)) < len(ids):
        raise TypeError(f"two nodes have one {key}")
    if "adjacency" in inner:
        pairs = [(u, link) for u, links in zip(ids, inner["adjacency"], strict=False) for link in links]
        edges = [(u, _id(link), {k: v for k, v in link.items() if k != "id"}) for u, link in pairs]
    else:
        edges = [_link(link) for link in inner["links" if "links" in inner else "edges"]]
    ends = {end for edge in edges for end in edge[:2]}
    if not ends <= set(ids) and ends <= set(places := [str(place) for place in range(len(ids))]):
        id_at = dict(zip(places, ids, strict=True))  # older D3 names a node by its place
        edges = [(id_at[u], id_at[v], data) for u, v, data in edges]
    stated = {**content, **inner, **content.get("options", {})}
    mutual = stated.get("directed") is False or stated.get("type") == "undirected"
    mutual = mutual and "adjacency" not in inner  # which lists both directions
    return graph_table(source, "JSON graph", edges, dict(zip(ids, nodes, strict=True)), mutual)


def _fields(element: dict[str, Any]) -> dict[str, Any]:
    """An element's fields, with those that some formats keep one level down."""
    inner = [element[key] for key in ("data", "attributes", "metadata") if isinstance(element.get(key), dict)]
    return {name: value for part in (*inner, element) for name, value in part.items() if value not in inner}


def _link(link: Any) -> tuple[str, str, dict[str, Any]]:
    if isinstance(link, list):
        return _pair(link)
    fields = _fields(link)
    follower, followed = next((ends for ends in _ENDS if ends[0] in fields), _ENDS[0])
    return _id(fields.pop(follower)), _id(fields.pop(followed)), fields
