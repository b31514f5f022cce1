"""The rules by name."""

from skreg import selection
from skreg.selection.base import Rule

RULES: dict[str, type[Rule]] = {
    kind.short_name: kind
    for kind in vars(selection).values()
    if isinstance(kind, type) and issubclass(kind, Rule) and kind.short_name
}
