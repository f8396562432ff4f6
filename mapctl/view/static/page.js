"use strict";

const ROWS_AT_ONCE = 200;
const OPEN_AT_FIRST = 3;
const PANEL = 384;
const KINDS = ["failed", "warning", "done", "skipped", "planned"];

const byId = (id) => document.getElementById(id);
const block = (id) => JSON.parse(byId(id)?.textContent ?? "null");
const counted = (number) => number.toLocaleString("en");

// Control characters, direction marks, and the bytes of a name that are not text, spelt out.
const UNSEEN = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu;
function spelt(text) {
  return String(text).replace(UNSEEN, (found) => {
    const code = found.charCodeAt(0);
    const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
    const digits = code.toString(16).padStart(4, "0");
    return isByte ? `\\x${digits.slice(2)}` : `\\u${digits}`;
  });
}

// Strings among the children become text nodes. Nothing here is ever parsed as markup.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const text = (value) => html("bdi", { dir: "ltr" }, spelt(value));

// A long path may wrap after a slash, a dash or an underscore, sooner than within a word.
function path(value) {
  const parts = spelt(value).split(/(?<=[/_-])/);
  return html("bdi", { dir: "ltr" }, ...parts.flatMap((part) => [part, html("wbr")]));
}

// The parts of an opened image

function figure(content, title, caption) {
  return html("figure", {}, content, html("figcaption", {}, html("b", {}, `${title}. `), caption));
}

function frame(classes, width, height, ...children) {
  const node = html("div", { class: `frame ${classes}` }, ...children);
  node.style.width = `${Math.max(width, 48)}px`;
  node.style.aspectRatio = `${Math.max(width, 48)} / ${Math.max(height, 48)}`;
  return node;
}

function comparison(pictures, classes, width, height, name, overlay) {
  const layers = Object.entries(pictures).map(([side, src]) =>
    html(
      "div",
      { class: `layer ${side}` },
      html("img", { src, alt: `${name}, ${side}` }),
      html("span", { class: `label ${side}` }, side === "before" ? "Before" : "After"),
    ),
  );
  const node = frame(classes, width, height, ...layers, overlay);
  if (layers.length === 2) {
    const label = `${name}: per cent shown as it was before`;
    const input = html("input", { type: "range", value: 50, "aria-label": label });
    input.addEventListener("input", () => node.style.setProperty("--split", `${input.value}%`));
    node.classList.add("slider");
    node.append(html("div", { class: "divider" }), input);
  }
  return node;
}

function wholeView({ view, size: [columns, rows], box: [x, y, width, height] }) {
  const outline = html("div", { class: "box" });
  const shares = { left: x / columns, top: y / rows, width: width / columns, height: height / rows };
  for (const [side, share] of Object.entries(shares)) outline.style[side] = `${100 * share}%`;
  const scale = Math.min(420 / columns, PANEL / rows);
  const node = comparison(view, "", columns * scale, rows * scale, "Whole image", outline);
  return figure(node, "Whole image", "The box marks the crop.");
}

function rowTick(share) {
  const tick = html("div", { class: "box" });
  Object.assign(tick.style, { left: 0, top: `${100 * share}%`, width: "12px", height: 0 });
  return tick;
}

function cropViews({ crop, view, residual, slices, box: [x, y, width, height] }) {
  const room = slices ? 1.5 * PANEL : PANEL;
  const zoom = Math.max(Math.floor(room / Math.max(width, height)), 1);
  const size = [width * zoom, height * zoom];
  const title = slices ? `xy slice, plane ${slices.plane}` : view ? "Crop" : "Whole image";
  const scale = zoom === 1 ? "Full size" : `Enlarged ${zoom} times`;
  const isJpeg = Object.values(crop)[0].startsWith("data:image/jpeg");
  const loss = isJpeg ? ", compressed for this page" : "";
  const hint = crop.before && crop.after ? " Drag, or use the arrow keys." : "";
  const caption = `${scale}${view ? `, at ${x}, ${y}` : ""}${loss}.${hint}`;
  const tick = slices && rowTick((slices.row - y + 0.5) / height);
  return [
    figure(comparison(crop, "pixels", ...size, title, tick), title, caption),
    slices?.xz &&
      figure(
        comparison(slices.xz, "pixels", width * zoom, slices.height * zoom, "xz slice"),
        `xz slice, row ${slices.row}`,
        "A tick marks that row in the xy slice. The first plane is at the top.",
      ),
    residual &&
      figure(
        frame("pixels", ...size, html("img", { src: residual.picture, alt: "Residual" })),
        "Residual",
        `Shown over ±${residual.limit}. Plain noise is good.` +
          (residual.gaps ? " Flat grey marks where there is no residual: missing pixels, " +
              "and the rim, whose light came partly from outside the picture." : ""),
      ),
  ];
}

function fieldView({ picture, grid: [rows, columns] }) {
  const cell = 320 / Math.max(rows, columns);
  const image = html("img", { src: picture, alt: "PSFs across the frame" });
  const node = frame("pixels psf", cell * columns + 16, cell * rows + 16, image);
  return figure(node, "PSFs", `Each in its place in the frame, on a grid of ${rows}x${columns}.`);
}

function psfView({ picture, width, height, depth }) {
  const node = frame("pixels psf", 170, 170, html("img", { src: picture, alt: "PSF" }));
  const size = depth ? ` × ${depth} voxels: xy above xz` : " pixels";
  return figure(node, "PSF", `${width} × ${height}${size}.`);
}

function curveView({ label, points, noise }) {
  const [width, height, left, right, top, bottom] = [340, 170, 58, 326, 14, 146];
  const values = points.map(([, value]) => value).concat(noise ?? []);
  const [lowest, most] = [Math.min(...values), Math.max(...values)];
  const isLog = lowest > 0 && most > 10 * lowest;
  const least = isLog ? lowest : Math.min(lowest, 0);
  const warp = isLog ? Math.log : Number;
  const [first, last] = [points[0][0], points.at(-1)[0]];
  const share = (value, from, to) => (to > from ? (value - from) / (to - from) : 0.5);
  const x = (step) => left + 6 + share(step, first, last) * (right - left - 6);
  const y = (value) =>
    bottom - 6 - share(warp(value), warp(least), warp(most)) * (bottom - top - 6);
  const write = (words, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, `${words}`);
  const short = (value) =>
    value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6)
      ? value.toExponential(1)
      : Number(value.toPrecision(3));
  const places = points.map(([step, value]) => [x(step), y(value)]);
  const summary = `${label}, from ${points[0][1]} to ${points.at(-1)[1]}`;
  const plot = svg(
    "svg",
    { width, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": summary },
    svg("path", { class: "axis", d: `M${left},${top}V${bottom}H${right}` }),
    noise && svg("path", { class: "noise", d: `M${left},${y(noise)}H${right}` }),
    svg("polyline", { class: "curve", points: places.join(" ") }),
    ...(places.length > 20 ? [] : places.map(([cx, cy]) => svg("circle", { cx, cy, r: 3 }))),
    ...[least, most].map((value) => write(short(value), left - 5, y(value) + 4, "end")),
    ...[first, last].map((step) => write(step, x(step), bottom + 15, "middle")),
    last > first && write("iteration", (left + right) / 2, bottom + 15, "middle"),
  );
  const notes = `${isLog ? ", on a log scale" : ""}.${noise ? " Dashes: the noise." : ""}`;
  return figure(plot, "Convergence", `${spelt(label)}${notes}`);
}

function details(image) {
  const shown = block(`image-${image.index}`) ?? { figures: [], notes: [absence(image)] };
  const figures = [...shown.figures];
  if (shown.direct) figures.push(["Iterations", "none"]);
  if (image.output) figures.push(["Output", image.output === "-" ? "standard output" : image.output]);
  const terms = figures.flatMap(([term, value]) => [
    html("dt", {}, term),
    html("dd", {}, path(value)),
  ]);
  const strip = (...parts) => html("div", { class: "strip" }, ...parts);
  const cell = html(
    "td",
    { colspan: 6 },
    ...shown.notes.map((note) => html("p", { class: "note" }, text(note))),
    shown.crop && strip(shown.view && wholeView(shown), ...cropViews(shown)),
    strip(
      shown.psf && (shown.psf.grid ? fieldView : psfView)(shown.psf),
      shown.curve?.points.length && curveView(shown.curve),
      html("dl", {}, ...terms),
    ),
  );
  return html("tr", { class: "details" }, cell);
}

function absence(image) {
  if (image.status === "failed") return "It was not restored, so there is nothing to show.";
  if (image.status === "planned") return "This was a dry run, so there is nothing to show.";
  return `A page has pictures of the first ${counted(run.most)} images only.`;
}

// The table

const thumbnails = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      thumbnails.unobserve(target);
      const shown = block(`image-${target.dataset.index}`);
      const pictures = shown?.view ?? shown?.crop;
      if (pictures) target.append(html("img", { src: pictures.after ?? pictures.before, alt: "" }));
    }
  },
  { rootMargin: "400px" },
);

function addRow(image) {
  const button = html("button", { type: "button", "aria-expanded": false }, path(image.name));
  const thumb = html("td", { class: "thumb", "data-index": image.index });
  const status = image.kind === "warning" && image.status !== "done" ? `, ${image.status}` : "";
  const row = html(
    "tr",
    { class: "row" },
    thumb,
    html("td", { class: "name" }, button),
    html("td", { class: `status ${image.kind}` }, image.kind + status),
    html("td", { class: "messages" }, ...image.messages.map((line) => html("p", {}, path(line)))),
    html("td", { class: "number gain" }, image.gain?.toFixed(2)),
    html("td", { class: "number" }, image.seconds?.toFixed(2)),
  );
  const setOpen = (isOpen) => {
    if (isOpen) row.after(details(image));
    else row.nextElementSibling.remove();
    button.setAttribute("aria-expanded", isOpen);
    row.classList.toggle("open", (image.isOpen = isOpen));
  };
  row.addEventListener("click", (event) => {
    // Selecting a message to copy it is not a click.
    if (button.contains(event.target) || getSelection().isCollapsed) setOpen(!image.isOpen);
  });
  byId("rows").append(row);
  thumbnails.observe(thumb);
  if (image.isOpen) setOpen(true);
}

function showMore() {
  listed.splice(0, ROWS_AT_ONCE).forEach(addRow);
  const shown = document.querySelectorAll(".row").length;
  byId("count").textContent = shown
    ? `Showing ${counted(shown)} of ${counted(shown + listed.length)}.`
    : "No image matches.";
  byId("more").hidden = !listed.length;
}

function applyFilter() {
  const words = byId("filter").value.toLowerCase().normalize().split(/\s+/);
  listed = images.filter(
    (image) => isOf(image, chosenKind) && words.every((word) => image.words.includes(word)),
  );
  thumbnails.disconnect();
  byId("rows").replaceChildren();
  showMore();
}

const isOf = (image, kind) => kind === "all" || image.kind === kind;

function addKind(kind) {
  const count = images.filter((image) => isOf(image, kind)).length;
  if (!count) return;
  const words = { all: "in all", warning: "with warnings" }[kind] ?? kind;
  const attributes = { type: "button", class: kind, "aria-pressed": kind === chosenKind };
  const button = html("button", attributes, `${counted(count)} ${words}`);
  button.addEventListener("click", () => {
    chosenKind = kind;
    for (const other of byId("kinds").children) other.setAttribute("aria-pressed", other === button);
    applyFilter();
  });
  byId("kinds").append(button);
}

function duration(seconds) {
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const run = block("run");
const images = run.images.map((image, index) => {
  const kind = image.status !== "failed" && image.messages.length ? "warning" : image.status;
  const name = image.input === "-" ? "standard input" : image.input;
  const words = spelt([name, kind, ...image.messages].join(" ")).toLowerCase().normalize();
  return { ...image, index, kind, name, words, isOpen: false };
});
let chosenKind = "all";
let listed = [];

const started = run.started.replace("T", " ").replace("+00:00", " UTC");
const stopped = run.stopped ? ` Stopped by ${run.stopped}.` : "";
byId("about").append(
  text(`${started}, for ${duration(run.seconds)}, with mapctl ${run.mapctl}.${stopped} In `),
  path(run.directory),
);
byId("warnings").append(...run.warnings.map((line) => html("p", { class: "note" }, path(line))));
byId("settings").append(...run.settings.map((flag) => html("code", {}, text(flag))));
document.body.classList.toggle("unscored", !images.some((image) => image.gain !== null));
const pictured = images.filter((image) => byId(`image-${image.index}`));
if (pictured.length <= OPEN_AT_FIRST) for (const image of pictured) image.isOpen = true;
["all", ...KINDS].forEach(addKind);
byId("filter").addEventListener("input", applyFilter);
byId("more").addEventListener("click", showMore);
applyFilter();
