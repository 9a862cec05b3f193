"""One visitor's live page. It answers each request of static/dashboard.js with what has changed."""

import io
import json
import logging
import time
from weakref import WeakKeyDictionary

import panel as pn
import param
import xarray as xr
from markupsafe import Markup
from panel.custom import JSComponent

from vjpsweep.core.errors import InputError
from vjpsweep.pages import explore, offline, one_cell, pieces, sections, templates
from vjpsweep.pages.choices import Choices
from vjpsweep.pages.live import LiveResults
from vjpsweep.pages.screen import Screen, Screens
from vjpsweep.reports.sweeps import table

log = logging.getLogger("vjpsweep")

# The views of each sweep's latest results, so that visitors share what has been drawn.
_latest: WeakKeyDictionary[LiveResults, Screens] = WeakKeyDictionary()


class Regions(JSComponent):
    """The page's HTML. Each `request` names an address, and its `reply` replaces some regions."""

    scripts = param.List()
    request = param.String()
    reply = param.String()

    _esm = offline.static_file("dashboard.js")


class Dashboard:
    """`replay` computes a cell again, and `with_draws` adds the draws to one data set's cells."""

    def __init__(
        self, live: LiveResults, replay: one_cell.Replay, with_draws: one_cell.WithDraws
    ) -> None:
        self._live, self._replay, self._with_draws = live, replay, with_draws
        self._screens: Screens | None = None
        self._screen: Screen | None = None
        self._sent: dict[str, str] = {}
        self._subject: xr.Dataset | None = None  # of the widgets
        self._replayed, self._explorer = Markup(), explore.Explorer()
        self._widgets = pn.Column(sizing_mode="stretch_width")

    def page(self) -> pn.Column:
        """The Panel object to serve."""
        regions = Regions(
            scripts=offline.scripts(),
            stylesheets=[offline.style()],
            sizing_mode="stretch_width",
            margin=0,
        )

        def answer(event: param.parameterized.Event) -> None:
            request = json.loads(event.new)
            changed = self.update(request["query"], request["poll"])
            used = templates.used_in("".join(changed.values()))
            regions.reply = json.dumps(
                {"serial": request["serial"], "regions": changed, "templates": used}
            )

        regions.param.watch(answer, "request")
        download = pn.widgets.FileDownload(
            callback=self._csv, filename="cells.csv", label="Download every cell (CSV)"
        )
        below = pn.Column(
            self._widgets,
            download,
            sizing_mode="stretch_width",
            styles={"padding": "0 clamp(4px, 2.5vw - 10px, 30px) 20px"},
        )
        ground = {"background": "#f4f6f9", "min-height": "100vh"}
        return pn.Column(regions, below, sizing_mode="stretch_width", styles=ground)

    def update(self, query: str, poll: bool = False) -> dict[str, str]:
        """The regions that differ from those last sent. In a `poll` the address is unchanged."""
        paused = Choices(query).given("pause") == "1"
        try:
            regions = self._regions(query, poll, paused)
        except Exception as error:
            # The last plot must not stay, under an address that no longer describes it.
            if not isinstance(error, InputError) and not poll:
                log.exception("A view could not be drawn")
            regions = {"body": pieces.notice(f"This view could not be drawn: {error}")}
            regions["header"] = Markup(self._sent.get("header") or pieces.header("vjpsweep", ""))
            self._screen = None
        changed = {name: html for name, html in regions.items() if self._sent.get(name) != html}
        self._sent |= changed
        return dict(changed)

    def _regions(self, query: str, poll: bool, paused: bool) -> dict[str, Markup]:
        live = self._live
        if not paused or self._screens is None:
            live.poll()
            shared = _latest.get(live)
            if live.results is not None and (shared is None or shared.given is not live.results):
                shared = _latest[live] = Screens(live.results, self._with_draws)
            if shared is not self._screens:
                self._screens, self._screen = shared, None
        if self._screens is None:
            about = "This page fills in by itself once the run has begun."
            fault = pieces.note(live.fault if live.has_begun else "")
            waiting = pieces.section("Waiting for results", about, fault)
            return {"header": pieces.header("vjpsweep", "No results yet"), "body": waiting}
        if self._screen is None or not poll:
            self._screen = self._screens.at(query)
            self._place_widgets(self._screen, poll)
        screen, results = self._screen, self._screens.results
        stale = f"These results may be out of date: {live.fault}"
        time_left = "Paused." if paused else live.pace.text(time.time())
        running = paused or bool((results["status"].values == "pending").any())
        pause = pieces.checkbox("pause", "1", "Pause updates", paused) if running else Markup()
        return {
            "header": sections.header(results, time_left),
            "tabs": screen.tabs,
            "menus": screen.menus + pause,
            "alerts": screen.alerts + (pieces.notice(stale) if live.fault else ""),
            "body": screen.body,
            "replayed": self._replayed,
        }

    def _place_widgets(self, screen: Screen, poll: bool) -> None:
        """Other cells' finishing must discard neither a replay nor what is being explored."""
        subject = screen.cell if screen.explored is None else screen.explored
        before = self._subject
        exploring = poll and screen.explored is not None and bool(self._widgets.objects)
        if subject is not None and before is not None and (exploring or subject.equals(before)):
            return
        self._subject, self._replayed, self._widgets.objects = subject, Markup(), []

        def show(html: Markup) -> None:
            if self._subject is subject:
                self._replayed = html

        if subject is not None and sections.computed(subject):
            self._widgets.append(
                one_cell.recompute(subject, self._replay, show)
                if screen.explored is None
                else self._explorer.on(subject)
            )

    def _csv(self) -> io.BytesIO:
        return io.BytesIO(table.csv(self._screens.results).encode() if self._screens else b"")
