"""What the notebooks have in common: finding a source, querying it, and their layout."""

import os
from datetime import date
from html import escape
from pathlib import Path
from typing import Any

import altair as alt
import duckdb
import marimo as mo
import pyarrow as pa

import connector
from connector.config import load
from connector.errors import ConnectorError

_DEMO = Path(__file__).resolve().parents[2] / "state" / "demo" / "connector.toml"
BLUE, ORANGE, GREY = "#3274a1", "#e1812c", "#b5bdc6"
_MUTED = "#66707a"
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
# Each notebook's address under serve.py, and its title.
PAGES = {
    "pagertree": ("/", "On call"),
    "deskpro": ("/support", "Support"),
    "sitestacker": ("/giving", "Giving"),
}


def config() -> Path:
    return Path(os.environ.get("CONNECTOR_CONFIG") or _DEMO).expanduser()


def stop_if(condition: object, message: str) -> None:
    """Show the message in place of this cell and of those that depend on it."""
    mo.stop(bool(condition), mo.callout(mo.md(message), kind="info"))


def heading(vendor: str) -> mo.Html:
    title = mo.md(f"# {PAGES[vendor][1]}")
    if config() == _DEMO:
        title = mo.hstack([title, _aside("Made-up demo data")], justify="start", align="center")
    if not os.environ.get("CONNECTOR_NOTEBOOK_LINKS"):
        return title
    return mo.hstack([title, mo.nav_menu(dict(PAGES.values()))], align="center")


def _aside(text: str) -> mo.Html:
    return mo.Html(f'<span style="color: {_MUTED}; font-size: 12px">{escape(text)}</span>')


def source_picker(vendor: str) -> mo.ui.dropdown:
    stop_if(
        not config().is_file(),
        f"There is no config at `{config()}`. Run `connector demo` to make one, "
        "or set `CONNECTOR_CONFIG` to your own.",
    )
    try:
        sources = load(config(), offline=True).sources
    except ConnectorError as error:
        stop_if(True, f"The config cannot be used:\n\n```text\n{error}\n```")
    names = [name for name, settings in sources.items() if settings.type == vendor]
    stop_if(not names, f'`{config()}` has no source with `type = "{vendor}"`. Add one to see this.')
    return mo.ui.dropdown(names, value=names[0], label="Source")


class Source:
    """A copy of some views in memory. Filters are quick, and a page left open holds nothing."""

    def __init__(self, name: str, views: list[str]) -> None:
        self.name, self.timezone = (
            name,
            load(config(), offline=True).sources[name].timezone or "UTC",
        )
        listing = f"SELECT table_name FROM information_schema.tables WHERE table_schema = '{name}'"
        try:
            with connector.connect(config()) as warehouse:
                present = {row[0] for row in warehouse.sql(listing).fetchall()}
                self._views = {
                    view: warehouse.sql(f'SELECT * FROM "{name}".{view}').to_arrow_table()
                    for view in present.intersection(views)
                }
        except ConnectorError as error:
            stop_if(True, f"The warehouse cannot be read:\n\n```text\n{error}\n```")

    def require(self, view: str, streams: str) -> None:
        stop_if(
            view not in self._views,
            f"This needs the view `{self.name}.{view}`. `connector sync` makes it in a SQL "
            f"warehouse, for a source whose streams include {streams}.",
        )

    def query(self, sql: str, **values: Any) -> pa.Table:
        """In DuckDB's dialect, whatever the warehouse."""
        with duckdb.connect() as memory:
            for view, rows in self._views.items():
                memory.register(view, rows)
            return memory.sql(sql, params=values).to_arrow_table()

    def row(self, sql: str, **values: Any) -> dict[str, Any]:
        return self.query(sql, **values).to_pylist()[0]


def date_pickers(first: date, last: date) -> tuple[mo.ui.date, mo.ui.date]:
    return mo.ui.date(value=first, label="From"), mo.ui.date(value=last, label="to")


def filters(source: mo.ui.dropdown, *others: object) -> mo.Html:
    shown = [source, *others] if len(source.options) > 1 else list(others)
    return mo.hstack(shown, justify="start", gap=1, wrap=True)


def figures(values: dict[str, str]) -> mo.Html:
    stats = [mo.stat(value, label=label, bordered=True) for label, value in values.items()]
    return mo.hstack(stats, widths="equal", wrap=True)


def panel(chart: alt.Chart, title: str, subtitle: str = "", height: int = 220) -> alt.Chart:
    return (
        chart.properties(
            title=alt.Title(title, subtitle=subtitle, anchor="start", frame="bounds", offset=12),
            width="container",
            height=height,
            padding={"top": 20, "bottom": 12, "left": 4, "right": 4},
        )
        .configure_title(fontSize=16, subtitleFontSize=12, subtitleColor=_MUTED)
        .configure_axis(labelFontSize=12, titleFontSize=12, titleFontWeight="normal")
        .configure_axisQuantitative(tickCount=6, gridColor="#e8ebee")
        .configure_axisTemporal(grid=False)
        .configure_legend(orient="top", title=None, labelFontSize=12)
        .configure_view(stroke=None)
    )


def weekly_bars(rows: pa.Table, count: str, field: str, by_value: dict[str, str]) -> alt.Chart:
    """Stacked bars of a count, from rows whose `week` is a Monday."""
    return (
        alt.Chart(rows)
        .transform_calculate(until="timeOffset('day', datum.week, 6)")
        .transform_stack(
            stack=count, groupby=["week"], as_=["below", "above"], sort=[alt.SortField(field)]
        )
        .mark_rect()
        .encode(
            x=alt.X("week:T", title=None).axis(format="%-d %b %Y", tickCount=7),
            x2="until:T",
            y=alt.Y("above:Q", title=count.capitalize()).axis(tickMinStep=1),
            y2="below:Q",
            color=colours(field, by_value),
            tooltip=[alt.Tooltip("week:T", title="week of"), f"{field}:N", f"{count}:Q"],
        )
    )


def height_for(rows: pa.Table, label: str) -> int:
    return max(60, 30 * len(rows[label].unique()))


def table(rows: pa.Table, title: str, subtitle: str) -> mo.Html:
    caption = mo.Html(f"<div><b>{escape(title)}</b><br>{_aside(subtitle).text}</div>")
    shown = mo.ui.table(rows, selection=None, show_column_summaries=False, show_data_types=False)
    return mo.vstack([caption, shown if len(rows) else mo.md("_None._")]).style(padding_top="20px")


def colours(field: str, by_value: dict[str, str]) -> alt.Color:
    scale = alt.Scale(domain=list(by_value), range=list(by_value.values()))
    return alt.Color(f"{field}:N", scale=scale)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "none"
    if seconds < 5400:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:.1f} days"


def percent(share: float | None) -> str:
    return "none" if share is None else f"{share:.0%}"
