"""Graphs in JSON, with a list of nodes and a list of links."""

from typing import Any

from ...tables.source import Source
from ...tables.table import Table
from .graph_tables import graph_table

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))


def id_in(value: Any) -> str:
    value = value["id"] if isinstance(value, dict) else value
    if not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is no id")
    return value


def pair_in(row: list[Any]) -> tuple[str, str, dict[str, Any]]:
    extra = row[2] if row[2:] else {}
    return id_in(row[0]), id_in(row[1]), extra if isinstance(extra, dict) else {"weight": extra}


def is_node_link(content: dict[str, Any]) -> bool:
    parts = [content.get(key) for key in ("links", "edges", "adjacency", "elements")]
    parts += [content["graph"].get("edges")] if isinstance(content.get("graph"), dict) else []
    lists = [part for part in parts if isinstance(part, list) and not any(isinstance(x, str) for x in part)]
    return bool(lists) or any(isinstance(part, dict) for part in parts)


def node_link_table(source: Source, content: dict[str, Any]) -> Table:
    """Node-link data as D3, NetworkX, Cytoscape, graphology and the JSON Graph Format have it."""
    wrapped = (content[key] for key in ("elements", "graph") if "edges" in (content.get(key) or ()))
    inner = next(wrapped, content)
    listed = inner.get("nodes", [])
    listed = [{**data, "id": node} for node, data in listed.items()] if isinstance(listed, dict) else listed
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in listed]
    key = next((key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)), None)
    ids = [id_in(node[key]) if key else str(place) for place, node in enumerate(nodes)]
    if len(set(ids)) < len(ids):
        raise TypeError(f"two nodes have one {key}")
    if "adjacency" in inner:
        pairs = [(u, link) for u, links in zip(ids, inner["adjacency"], strict=False) for link in links]
        edges = [(u, id_in(link), {k: v for k, v in link.items() if k != "id"}) for u, link in pairs]
    else:
        edges = [_link(link) for link in inner["links" if "links" in inner else "edges"]]
    ends = {end for edge in edges for end in edge[:2]}
    if not ends <= set(ids) and ends <= set(places := [str(place) for place in range(len(ids))]):
        id_at = dict(zip(places, ids, strict=True))  # older D3 names a node by its place
        edges = [(id_at[u], id_at[v], data) for u, v, data in edges]
    stated = {**content, **inner, **content.get("options", {})}
    mutual = stated.get("directed") is False or stated.get("type") == "undirected"
    mutual = mutual and "adjacency" not in inner  # which lists both directions
    attributes = dict(zip(ids, nodes, strict=True))
    for name, by_id in content.items():  # as "labels": {"ada": "jazz"}
        if isinstance(by_id, dict) and len(ends.intersection(by_id)) > len(by_id) / 2:
            for node, value in by_id.items():
                attributes.setdefault(node, {})[name] = value
    return graph_table(source, "JSON graph", edges, attributes, mutual)


def _fields(element: dict[str, Any]) -> dict[str, Any]:
    """An element's fields, with those that some formats keep one level down."""
    inner = [element[key] for key in ("data", "attributes", "metadata") if isinstance(element.get(key), dict)]
    return {name: value for part in (*inner, element) for name, value in part.items() if value not in inner}


def _link(link: Any) -> tuple[str, str, dict[str, Any]]:
    if isinstance(link, list):
        return pair_in(link)
    fields = _fields(link)
    follower, followed = next((ends for ends in _ENDS if ends[0] in fields), _ENDS[0])
    return id_in(fields.pop(follower)), id_in(fields.pop(followed)), fields
