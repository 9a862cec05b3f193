"""The Panel pieces of the dashboard."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
import panel as pn

from vjpsweep.pages.markup import STYLE, block
from vjpsweep.pages.offline import Part
from vjpsweep.views.text.formats import label

WIDTH = 210


class Controls:
    """The menus that a view asks for as it is drawn. Each remembers its choice."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.column = pn.Column()
        self._on_change = on_change
        self._menus: dict[tuple[str, tuple[str, ...]], pn.widgets.Select] = {}
        self._chosen: dict[str, str] = {}
        self._asked: list[pn.widgets.Select] = []
        self._drawing = False

    def choose(self, title: str, values: Iterable[Any], default: int = 0) -> Any:
        options = {label(value): value for value in values}
        key = title, tuple(options)
        if key not in self._menus:
            menu = pn.widgets.Select(name=title, options=list(options), width=WIDTH)
            menu.param.watch(lambda event: self._changed(title, event), "value")
            self._menus[key] = menu
        chosen = self._chosen.get(title)
        shown = chosen if chosen in options else list(options)[default]
        self._drawing, self._menus[key].value = True, shown
        self._drawing = False
        self._asked.append(self._menus[key])
        return options[shown]

    def show(self) -> None:
        """Show the menus asked for since the last call, and no others."""
        if self._asked != self.column.objects:
            self.column.objects = self._asked
        self._asked = []

    def _changed(self, title: str, event: Any) -> None:
        if not self._drawing:
            self._chosen[title] = event.new
            self._on_change()


def html(escaped: str = "") -> pn.pane.HTML:
    return pn.pane.HTML(
        escaped, stylesheets=[STYLE], disable_math=True, sizing_mode="stretch_width", margin=(0, 10)
    )


def panes(parts: Sequence[Part]) -> list[pn.viewable.Viewable]:
    return [
        html(block(part))
        if isinstance(part, str | pd.DataFrame)
        else pn.pane.HoloViews(part, backend="bokeh", linked_axes=False)
        for part in parts
    ]
