"""The dashboard as a web page."""

import ipaddress
from typing import Any

import panel as pn
from bokeh.models import CustomJS, Div

from workbench.app.dashboard import Dashboard
from workbench.app.parts.widgets import static
from workbench.app.serving.outbox import send_every_update
from workbench.app.serving.references import find_models_quickly
from workbench.app.serving.site import Site
from workbench.app.settings import PAGES

_COOKIE = "workbench-visitor"


def is_loopback(address: str) -> bool:
    """Whether only this machine has the address. No name is looked up."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address.lower() == "localhost"
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def open_tab(site: Site) -> Any:
    """The page for the browser session that is being created."""
    find_models_quickly()
    send_every_update()
    query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items() if values}
    dashboard = Dashboard.of(site, pn.state.cookies.get(_COOKIE), query, pn.state.curdoc)
    pn.state.on_session_destroyed(lambda _: dashboard.leave())

    # Panel's Location would add an entry to the browser's history at every move of a slider.
    address, settings = Div(visible=False), dashboard.settings
    address.js_on_change("tags", CustomJS(code="history.replaceState(null, '', location.pathname + cb_obj.tags[0])"))

    def show_address(*_: Any) -> None:
        address.tags = [f"?{settings.to_query()}".rstrip("?")]

    settings.param.watch(show_address, list(settings.param), precedence=3)
    unseen = [pn.pane.Bokeh(model, margin=0) for model in (address, _turning(dashboard), _receipt())]
    tools = pn.Row(dashboard.export, *unseen, margin=0)
    parts = {"nav": dashboard.nav.widget, "tools": tools, "sidebar": dashboard.sidebar.view}
    parts |= {f"page_{name}": place for name, place in dashboard.places.items()}
    page = pn.Template(static("page.html"), items=parts)
    page.add_variable("pages", PAGES)
    page.add_variable("first_page", settings.page)
    page.add_variable("page_css", static("page.css"))
    page.add_variable("page_js", static("page.js"))
    page.add_variable("visitor", dashboard.state.visitor.token)
    return page


def _turning(dashboard: Dashboard) -> Div:
    """The browser turns the page by itself; this tells it which page the server has brought up to date."""
    current = Div(visible=False, tags=[PAGES.index(dashboard.settings.page)])
    current.js_on_change("tags", CustomJS(code="turn({ current: cb_obj.tags[0] })"))
    dashboard.nav.widget.jscallback(value="turn({ chosen: cb_obj.active })")
    dashboard.settings.param.watch(lambda event: current.update(tags=[PAGES.index(event.new)]), "page", precedence=3)
    return current


def _receipt() -> Div:
    """The browser numbers each click in `tags`, and shows a bar until that number comes back as `text`."""
    receipt = Div(visible=False, name="receipt")
    receipt.on_change("tags", lambda attr, old, new: receipt.update(text=str(len(new) and new[0])))
    receipt.js_on_change("text", CustomJS(code="answered(Number(cb_obj.text))"))
    return receipt


def open_scripted_tab(source: Any = None) -> Any:
    """The dashboard's page for a script that `panel serve` runs.

    That command listens on every address, so other machines must have logged in.

    Parameters
    ----------
    source : str, path or list, optional
        What opens first, as for `wb.load`. By default simulated data.

    Returns
    -------
    panel.Template or panel.pane.Str
        The page to make `servable`, or a refusal for another machine that has not logged in.
    """
    if not (pn.state.user not in (None, "guest") or is_loopback(pn.state.curdoc.session_context.request.remote_ip)):
        return pn.pane.Str("Serving other machines needs a password; start again with --basic-auth.")
    return open_tab(pn.state.as_cached("workbench site", Site, source=source))
