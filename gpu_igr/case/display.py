"""How objects show themselves in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, object]) -> str:
    left = ' style="text-align: left"'
    lines = [f"<tr><th{left}>{escape(key)}</th><td{left}>{escape(str(text))}</td></tr>" for key, text in rows.items()]
    return f"<p><b>{escape(title)}</b></p><table>{''.join(lines)}</table>"


def inline(value: object) -> str:
    """A table of a case, on one line."""
    if isinstance(value, Mapping):
        nested = {key: f"{{{inline(item)}}}" for key, item in value.items() if isinstance(item, Mapping)}
        return ", ".join(f"{key} = {nested.get(key) or inline(item)}" for key, item in value.items() if item != [])
    if isinstance(value, list):
        return f"[{', '.join(f'{{{inline(one)}}}' if isinstance(one, Mapping) else inline(one) for one in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
