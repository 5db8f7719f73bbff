document.documentElement.dataset.theme =
  localStorage.getItem("workbench-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

function switchTheme() {
  const root = document.documentElement.dataset;
  root.theme = root.theme === "dark" ? "light" : "dark";
  localStorage.setItem("workbench-theme", root.theme);
  for (const view of Bokeh.index.all_views()) view.request_repaint?.();
}

// A tab shows its page at once. Until the server has brought that page up to date, it is `behind`, and fades.
const turning = { scrolled: new Map() };
function turn(change) {
  const sections = [...document.querySelectorAll("main > section")];
  const before = sections.findIndex((section) => !section.classList.contains("away"));
  const { chosen = before, current = before, scrolled } = Object.assign(turning, { current: turning.current ?? before }, change);
  if (chosen != before) scrolled.set(before, scrollY);
  sections.forEach((section, index) => {
    section.classList.toggle("away", index != chosen);
    section.classList.toggle("behind", index == chosen && index != current);
  });
  if (chosen == before) return;
  scrollTo(0, scrolled.get(chosen) ?? 0);
  dispatchEvent(new Event("turned"));
}

// Using any control lights a bar under the header, until the server says that it has heard.
let lastAsked = 0;
function asked(event) {
  const control = { click: "button, a, canvas, .bk-events, .noUi-target", input: "select, [type=checkbox]", keyup: "input, .noUi-handle" };
  if (event.type == "keyup" && !/^(Enter|Arrow|Page)/.test(event.key)) return;
  if (!event.composedPath().some((element) => element.matches?.(control[event.type]))) return;
  const receipt = Bokeh.documents[0]?.get_model_by_name("receipt"), number = ++lastAsked;
  if (!receipt) return;
  document.querySelector("header").classList.add("waiting");
  setTimeout(() => (receipt.tags = [number])); // after the control's own message
}
function answered(number) {
  if (number == lastAsked) document.querySelector("header").classList.remove("waiting");
}
for (const type of ["click", "input", "keyup"]) addEventListener(type, asked, true);

// Bokeh lays out every plot anew for each text that changes and each box that is resized, which made one move of a
// slider cost ten layouts. This page is laid out by CSS, so one a frame is enough, and a text needs none.
(function layOutOnceAFrame() {
  const views = Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype;
  const { invalidate_layout, compute_layout, after_resize } = views, pending = new Map();
  let frame = 0;

  function layOut() {
    frame = 0;
    for (const [root, whole] of [...pending].filter(([root]) => !root.el.closest(".away"))) {
      pending.delete(root);
      whole ? invalidate_layout.call(root) : root.compute_layout();
    }
  }
  function later(view, whole) {
    while (view.is_managed) view = view.parent;
    pending.set(view, whole || pending.get(view));
    frame ||= requestAnimationFrame(layOut);
  }
  // A page that is away is laid out when it is back, after the frame that shows it.
  addEventListener("turned", () => requestAnimationFrame(() => (frame ||= requestAnimationFrame(layOut))));

  views.invalidate_layout = function () {
    if (!this.is_managed && !this._layout_computed) return invalidate_layout.call(this);
    this.layout || this.canvas_view || this.child_views.length ? later(this, true) : this.update_layout();
  };
  // A plot has come, or a box has lost its last one, and the turn to update the layout is still to come.
  function isStale(view) {
    if (view.canvas_view) return !view.layout;
    let lost = false;
    view.layout?.children?.foreach?.((_, child) => (lost ||= !child.layout));
    return lost || view.layoutable_views.some(isStale);
  }
  views.compute_layout = function () {
    if (!this.is_managed && isStale(this)) this.update_layout();
    compute_layout.call(this);
  };
  views._after_resize = function () {
    if (this.canvas_view) later(this, false);
  };
  // When the window changes, a box above measures the plot first, and the plot itself then notices no change.
  views.after_resize = function () {
    after_resize.call(this);
    const drawn = this.canvas_view && this.layout?.bbox;
    if (drawn && (drawn.width != this.bbox.width || drawn.height != this.bbox.height)) later(this, false);
  };
})();
