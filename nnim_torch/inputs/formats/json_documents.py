"""JSON and JSON Lines: records, pairs, node-link graphs, and objects from id to a list."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...runtime.arrays import examples
from ...tables.columnar import Columnar
from ...tables.grid import Grid
from ...tables.json_text import Repeated, is_json, parse_json
from ...tables.source import Source, zip_names
from ...tables.table import Table, Unread
from ..layout import Layout
from ..meanings.cells import name_in
from ..meanings.headers import is_header_word, names_an_id, side_named
from .graph_tables import as_columns, cell_of, graph_table
from .node_link import is_node_link, node_link_table, pair_in
from .refused import JOIN

_MOST_KEYS = 12  # of a service's answer. An object by id has more


def recognises(source: Source) -> bool:
    return is_json(source)


def read(source: Source, layout: Layout) -> Table:
    if '"string_list_data"' in source.start_text:
        raise ValueError(f"{source}: this is one account's export from Instagram. {JOIN}.")
    documents = parse_json(source, layout.encoding)
    content = documents[0] if len(documents) == 1 else documents
    try:
        return _table(source, content)
    except (KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        cause = f"a record has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{source}: this JSON is neither a list of records or pairs, a node-link graph, nor an object "
            f"from id to a list ({cause}). Mend it, or save it as CSV."
        ) from None


def by_id(path: Path, layout: Layout) -> dict[str, Any] | None:
    """The object in a JSON file, if its keys are ids, not the names of fields."""
    source = Source(path) if path.is_file() else None
    if not source or not (recognises(source) or ".json" in source.endings) or zip_names(source):
        return None
    content = documents[0] if len(documents := parse_json(source, layout.encoding)) == 1 else None
    is_by_id = isinstance(content, dict) and not (
        is_node_link(content) or _is_by_field(content) or _records_in(content)
    )
    return content if is_by_id else None


def _is_by_field(content: dict[str, Any]) -> bool:
    """Whether the keys name columns, or the fields of a single record."""
    named = [key for key in content if is_header_word(key)]
    return len(content) > 1 and len(named) > 0 and 2 * len(named) >= len(content)


def _records_in(answer: Any) -> str | None:
    """The key of the only list of records in an object whose other keys, such as a cursor, hold no list."""
    lists = (
        [key for key, value in answer.items() if isinstance(value, list)] if isinstance(answer, dict) else []
    )
    if len(lists) != 1 or len(answer) > _MOST_KEYS or is_node_link(answer):
        return None
    records, others = answer[lists[0]], [key for key in answer if key != lists[0]]
    is_of_a_user = any(map(names_an_id, others))  # as {"user": "ada", "follows": [...]}
    are_records = records and all(isinstance(each, dict) and len(each) > 1 for each in records)
    return lists[0] if are_records and not is_of_a_user else None


def _table(source: Source, content: Any) -> Table:
    answers = content if isinstance(content, list) else [content]  # a service's, perhaps one for each page
    if answers and (key := _records_in(answers[0])) and all(key in answer for answer in answers):
        return _from_answers(source, answers, key)
    if isinstance(content, list):
        return _from_rows(source, content)
    if is_node_link(content):
        return node_link_table(source, content)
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
                edges += [pair_in([user, *pair]) for pair in follows.items()]
            elif follows is not None:
                edges += [pair_in([user, v]) for v in (follows if isinstance(follows, list) else [follows])]
    return graph_table(source, "JSON, by id", edges, {user: {} for user in content})


def _from_answers(source: Source, answers: list[dict[str, Any]], key: str) -> Table:
    """Each answer lists records under ``key``. Where each is about one account, the list is her cell."""
    others = [*dict.fromkeys(name for answer in answers for name in answer if name != key)]
    is_about_an_account = any(side_named(name) is not None or names_an_id(name) for name in others)
    if side_named(key) is not None and is_about_an_account:
        return _from_rows(source, [_as_a_list_cell(answer, key) for answer in answers])
    records = [record for answer in answers for record in answer[key]]
    if side_named(key) is not None and all(map(_is_a_profile, records[:10])):
        raise ValueError(
            f"{source}: it lists accounts under {key!r}, but does not say whose they are. {JOIN}."
        )
    table = _from_rows(source, records)
    return (
        replace(table, passed_over=[Unread(f"the keys beside {key!r}: {examples(others, 6)}")])
        if others
        else table
    )


def _as_a_list_cell(answer: dict[str, Any], key: str) -> dict[str, Any]:
    name = next(
        name for name in answer if name != key and (side_named(name) is not None or names_an_id(name))
    )
    return {"user": name_in(answer[name]), key: answer[key]}


def _is_a_profile(record: dict[str, Any]) -> bool:
    names = [*_flat(record)]
    return not any(side_named(name) is not None for name in names) and bool(
        {"handle", "username", "screen_name", "login", "acct"} & {*names}
    )


def _from_rows(source: Source, rows: list[Any]) -> Table:
    if not all(isinstance(row, list) for row in rows):
        return Columnar.of(
            source, f"JSON records{source.packing}", as_columns([_flat(row) for row in rows]).items()
        )
    if not all(len(row) == 2 or (len(row) == 3 and len(rows) != 3) for row in rows):
        return Grid.of(
            source,
            f"JSON rows{source.packing}",
            [(line, [*map(cell_of, row)]) for line, row in enumerate(rows, 1)],
        )
    return graph_table(source, "JSON pairs", map(pair_in, rows), {})


def _from_fields(source: Source, fields: dict[str, Any]) -> Table:
    values = list(fields.values())
    if all(isinstance(each, dict) and each.keys() == values[0].keys() and "0" in each for each in values):
        return _from_rows(source, [{name: each[row] for name, each in fields.items()} for row in values[0]])
    if not all(isinstance(column, list) for column in values):
        return _from_rows(source, [fields])
    if len(set(map(len, values))) > 1:
        raise TypeError("its columns differ in length")
    return Columnar.of(
        source,
        f"JSON columns{source.packing}",
        [(name, [*map(cell_of, cells)]) for name, cells in fields.items()],
    )


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """With the fields of inner objects as ``outer.inner``."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
