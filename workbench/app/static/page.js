document.documentElement.dataset.theme =
  localStorage.getItem("workbench-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

function switchTheme() {
  const root = document.documentElement.dataset;
  root.theme = root.theme === "dark" ? "light" : "dark";
  localStorage.setItem("workbench-theme", root.theme);
  for (const view of Bokeh.index.all_views()) view.request_repaint?.();
}

// Bokeh lays out every plot anew for each text that changes and each box that is resized, which made one move of a
// slider cost ten layouts. This page is laid out by CSS, so one a frame is enough, and a text needs none.
(function layOutOnceAFrame() {
  const views = Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype;
  const { invalidate_layout, compute_layout } = views, pending = new Map();

  function later(view, whole) {
    while (view.is_managed) view = view.parent;
    if (!pending.size) requestAnimationFrame(() => {
      const roots = [...pending];
      pending.clear();
      for (const [root, whole] of roots) whole ? invalidate_layout.call(root) : root.compute_layout();
    });
    pending.set(view, whole || pending.get(view));
  }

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
})();
