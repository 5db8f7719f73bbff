// Runs when a card's PNG button is pressed: its figures as they are on screen, with its title and caveats.
let card = this;
while (!card.classList?.contains("card")) card = card.parentNode ?? card.host;
const inside = (root) => [...root.querySelectorAll("*")].flatMap((one) => [one, ...(one.shadowRoot ? inside(one.shadowRoot) : [])]);
const parts = inside(card.shadowRoot), text = (name) => parts.filter((one) => one.matches(name)).map((one) => one.textContent);
const plots = [...Bokeh.index.all_views()].filter((view) => view.canvas_view && parts.includes(view.el) && view.el.offsetWidth);
if (!plots.length) return;
const boxes = plots.map((view) => view.el.getBoundingClientRect()), style = getComputedStyle(card);
const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])));
const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])));
const keys = parts.filter((one) => one.matches(".key")), above = [...text("h2"), ...text(".about")];
const below = [...text(".score"), ...text(".caveat")].join(" ").match(new RegExp(`\\S.{0,${Math.floor((right - left) / 6.5)}}(?=\\s|$)`, "g")) ?? [];
const canvas = document.createElement("canvas"), pen = canvas.getContext("2d"), start = 14 + 18 * above.length;
canvas.width = devicePixelRatio * (right - left + 24);
canvas.height = devicePixelRatio * (start + bottom - top + 18 * (below.length + keys.length) + 12);
pen.scale(devicePixelRatio, devicePixelRatio);
pen.fillStyle = style.getPropertyValue("--wb-card") || "white";
pen.fillRect(0, 0, canvas.width, canvas.height);
plots.forEach((view, index) => {
  const box = boxes[index];
  pen.drawImage(view.export("png").canvas, 12 + box.left - left, start + box.top - top, box.width, box.height);
});
const write = (line, y, colour, weight = "") => {
  Object.assign(pen, { font: `${weight} 12px sans-serif`, fillStyle: colour || style.getPropertyValue("--wb-ink") || "black" });
  pen.fillText(line, 12, y, right - left);
};
above.forEach((line, index) => write(line, 22 + 18 * index, "", index ? "" : "bold"));
const end = start + bottom - top + 14;
keys.forEach((key, index) => write(`\u25cf ${key.textContent}`, end + 18 * index, key.firstChild.style.background));
below.forEach((line, index) => write(line, end + 18 * (keys.length + index)));
Object.assign(document.createElement("a"), { download: `${this.dataset.name}.png`, href: canvas.toDataURL() }).click();
