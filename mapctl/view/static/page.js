"use strict";

const ROWS_AT_ONCE = 200;
const OPEN_AT_FIRST = 3;
const PANEL = 384;
const MARGIN = 8; // beside an opened image, as in the style sheet
const THINNEST = 48; // of a frame, so that it can be seen and dragged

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

// A flag, with its value if one follows, is kept on one line, and one click selects it. A value is
// a word that some option takes, or has a digit, capitals, or punctuation within it.
function message(value) {
  const word = `(?:${run.values.join("|")})(?![\\w:./-]*\\w)`;
  const typed = String.raw`(?=[^\s]*?(?:\d|[\w.][:./]\w|[A-Z],?[A-Z]))(?!--)\S*[^\s.,;:)]`;
  const flag = String.raw`(?:--[a-z][a-z-]*|-[a-z](?![\w-]))(?: (?:${word}|${typed}))?`;
  const parts = spelt(value).split(new RegExp(String.raw`(?<=^|[\s(])(${flag}(?: ${flag})*)`));
  return parts.map((part, index) =>
    index % 2 ? html("code", {}, text(part)) : part && path(part),
  );
}

// The parts of an opened image

function figure(content, title, ...caption) {
  const words = html("figcaption", {}, html("b", {}, `${title}. `), ...caption);
  return html("figure", {}, ...[content].flat(), words);
}

function styled(node, styles) {
  for (const [name, value] of Object.entries(styles)) node.style.setProperty(name, value);
  return node;
}

function frame(classes, width, height, ...children) {
  const [across, down] = [width, height].map((length) => `${Math.max(length, THINNEST)}px`);
  return styled(html("div", { class: `frame ${classes}` }, ...children), {
    width: across,
    height: down,
  });
}

function button(attributes, action, ...children) {
  const node = html("button", { type: "button", ...attributes }, ...children);
  node.addEventListener("click", action);
  return node;
}

// `state` keeps the divider's place from one crop or channel to the next.
function comparison(pictures, classes, width, height, name, state, ...overlays) {
  const layers = Object.entries(pictures).map(([side, src]) =>
    html(
      "div",
      { class: `layer ${side}` },
      html("img", { src, alt: `${name}, ${side}` }),
      html("span", { class: `label ${side}` }, side === "before" ? "Before" : "After"),
    ),
  );
  const node = frame(classes, width, height, ...layers);
  if (layers.length === 2) {
    const label = `${name}: per cent shown as it was before`;
    const value = state[name] ?? 50;
    const input = html("input", { type: "range", value, autocomplete: "off", "aria-label": label });
    const move = () => styled(node, { "--split": `${(state[name] = input.value)}%` });
    input.addEventListener("input", move);
    move().classList.add("slider");
    node.append(html("div", { class: "divider" }), input);
  }
  return filled(node, {}, overlays);
}

const metric = (length) => {
  const [unit, size] = length < 1 ? ["nm", 1e-3] : length < 1e3 ? ["µm", 1] : ["mm", 1e3];
  return `${Number((length / size).toPrecision(3))} ${unit}`;
};

// A round length, under a picture of this width in which each pixel is `zoom` wide.
function scaleBar(width, zoom, voxel) {
  const step = voxel?.[0] ?? 1;
  const most = Math.max(width / zoom / 4, 1) * step;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
  const bar = styled(html("span"), { width: `${(length / step) * zoom}px` });
  const words = !voxel
    ? `${counted(length)} px`
    : voxel[2]
      ? `${Number(length.toPrecision(3))} ${voxel[2]}`
      : metric(length);
  return html("div", { class: "scale" }, bar, words);
}

const legendView = ({ ramp, top }) =>
  html("div", { class: "scale legend" }, "0", html("img", { src: ramp, alt: "to" }), top);

function overview({ view, size: [columns, rows], places, voxel }, state, room, choose) {
  const scale = Math.min(Math.min(room, 440) / columns, PANEL / rows);
  const [width, height] = [columns, rows].map((length) => Math.max(length * scale, THINNEST));
  const pins = [];
  const marks = places.flatMap(({ name, box: [x, y, across, down] }, index) => {
    const shares = {
      left: x / columns,
      top: y / rows,
      width: across / columns,
      height: down / rows,
    };
    const box = html("div", { class: index === state.place ? "box chosen" : "box" });
    for (const [side, share] of Object.entries(shares)) box.style[side] = `${100 * share}%`;
    if (places.length === 1) return [box];
    // A pin stays within the picture, and steps aside from those before it.
    const within = (share, length) => Math.min(Math.max(share * length, 14), length - 14);
    let left = within(shares.left + shares.width / 2, width);
    const top = within(shares.top + shares.height / 2, height);
    const step = left < width / 2 ? 4 : -4;
    while (pins.some((pin) => Math.hypot(pin.left - left, pin.top - top) < 26)) left += step;
    pins.push({ left, top });
    const about = {
      class: "pin",
      tabindex: -1,
      title: name,
      "aria-pressed": index === state.place,
    };
    const pin = button(about, () => choose({ place: index }), `${index + 1}`);
    return [box, styled(pin, { left: `${left}px`, top: `${top}px` })];
  });
  const node = comparison(view, "overview", width, height, "Whole image", state, ...marks);
  const caption =
    places.length > 1 ? "Choose a number to see its crop." : "The box marks the crop.";
  return figure([node, scaleBar(width, width / columns, voxel)], "Whole image", caption);
}

// A crop that is wider than the screen is cut, so that it stays at full size.
function cropViews({ view, size, plane, voxel, uncertainty }, place, state, room) {
  const { name, crop, residual, xz, row, depth, box } = place;
  const [x, y, columns, rows] = box;
  const panel = (plane ? 1.5 : 1) * PANEL;
  const whole = Math.max(Math.floor(Math.min(Math.min(panel, room) / columns, panel / rows)), 1);
  const zoom = view ? whole : Math.min(whole, room / columns);
  const [width, height] = [Math.min(columns * zoom, room), rows * zoom];
  const kind = `${zoom < 1 ? "" : "pixels"}${view && columns > room ? " cut" : ""}`;
  const anchor = { "--anchor": `${(100 * x) / (size[0] - columns || 1)}%` };
  const bar = () => scaleBar(width, zoom, voxel);
  const title = plane ? `xy slice, plane ${plane.join(" of ")}` : view ? name : "Whole image";
  const scale =
    zoom < 1
      ? `Reduced to ${Math.round(100 * zoom)}%`
      : zoom > 1
        ? `Enlarged ${zoom} times`
        : "Full size";
  const loss = Object.values(crop)[0].startsWith("data:image/jpeg")
    ? ", compressed for this page"
    : "";
  const cut = kind.endsWith("cut") ? ", cut to the screen's width" : "";
  const hint = crop.before && crop.after ? " Drag, or use the arrow keys. " : " ";
  const tick =
    xz && styled(html("div", { class: "tick" }), { top: `${(100 * (row - y - 0.5)) / rows}%` });
  const slider = (pictures, height, label, overlay) =>
    styled(comparison(pictures, kind, width, height, label, state, overlay), anchor);
  const still = (src, alt) => styled(frame(kind, width, height, html("img", { src, alt })), anchor);
  return [
    figure(
      [slider(crop, height, "Crop", tick), bar()],
      title,
      `${scale}${cut}${loss}.${hint}`,
      view && html("code", {}, `--region ${box}`),
    ),
    xz &&
      figure(
        [slider(xz, Math.max(depth * zoom, 96), "xz slice"), bar()],
        `xz slice, row ${row} of ${size[1]}`,
        "A tick marks that row in the xy slice. Plane 1 is at the top" +
          (voxel?.[1] ? `, and the stack is ${metric(voxel[1] * plane[1])} deep.` : "."),
      ),
    residual &&
      figure(
        still(residual.picture, "Residual"),
        "Residual",
        `Shown over ±${residual.limit}. Plain noise is good.` +
          (residual.gaps
            ? " Flat grey marks where there is no residual: missing pixels, " +
              "and the rim, whose light came partly from outside the picture."
            : ""),
      ),
    place.uncertainty &&
      figure(
        [still(place.uncertainty, "Uncertainty"), legendView(uncertainty.legend)],
        "Uncertainty",
        "The root mean square error to expect, in the output's units. " +
          `Its median in the crops is ${uncertainty.usual}.`,
      ),
  ];
}

// The map's last cells may run past the picture's edge, and are cut there.
function blurView({ picture, cover, legend }, [columns, rows] = cover, room) {
  const scale = Math.min(Math.min(room, 440) / columns, 300 / rows);
  const image = styled(html("img", { src: picture, alt: "Blur map" }), {
    width: `${(100 * cover[0]) / columns}%`,
    height: `${(100 * cover[1]) / rows}%`,
  });
  return figure(
    [frame("map", columns * scale, rows * scale, image), legendView(legend)],
    "Blur",
    "Its standard deviation at each place, along its longest axis.",
  );
}

function framesView({ count, used, rows }) {
  const heads = ["Frame", "PSF", "FWHM, px", "Shift x, y, px", "Turn", "Weight", "Rejected"];
  const line = ({ number, name, reason, psf, cells }) =>
    html(
      "tr",
      {},
      html("td", {}, `${counted(number)}. `, path(name)),
      ...(cells
        ? [psf && html("img", { src: psf, alt: "PSF" }), ...cells].map((cell) => html("td", {}, cell))
        : [html("td", { colspan: heads.length - 1 }, "Left out: ", ...message(reason))]),
    );
  const table = html(
    "table",
    {},
    html("thead", {}, html("tr", {}, ...heads.map((head) => html("th", { scope: "col" }, head)))),
    html("tbody", {}, ...rows.map(line)),
  );
  const listed =
    rows.length < count ? ` The table has ${counted(rows.length)}, and the sidecar has all.` : "";
  return html(
    "section",
    { class: "frames" },
    html("b", {}, "Frames. "),
    `${counted(used)} of ${counted(count)} were used. “Before” is the first.${listed}`,
    html("div", { tabindex: 0, role: "group", "aria-label": "Frames" }, table),
  );
}

const paragraphView = (words) =>
  html(
    "section",
    { class: "methods" },
    html("b", {}, "For a methods section. "),
    html("p", {}, text(words)),
  );

function fieldView({ picture, shifted, grid: [rows, columns] }, room) {
  const cell = Math.min(320, room - 16) / Math.max(rows, columns);
  const image = html("img", { src: picture, alt: "PSFs across the frame" });
  const node = frame("pixels psf", cell * columns + 16, cell * rows + 16, image);
  const even = shifted ? " The blur is the same all over: only the colours' offsets change." : "";
  return figure(
    node,
    "PSFs",
    `Each in its place in the frame, on a grid of ${rows}x${columns}.${even}`,
  );
}

function psfView({ picture, width, height, depth, even }) {
  const node = frame("pixels psf", 170, 170, html("img", { src: picture, alt: "PSF" }));
  const size = depth ? ` × ${depth} voxels: xy above xz.` : " pixels.";
  const note = even
    ? message(" The blur is the same all over the frame, so --grid kept one PSF.")
    : [];
  return figure(node, "PSF", `${width} × ${height}${size}`, ...note);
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

// What is chosen of an image is in `state.open`, so that it lasts when the image is drawn again.
function details(image) {
  const { channels, notes } = block(`image-${image.index}`) ?? {
    channels: [],
    notes: [absence(image)],
  };
  const chosen = state.open[image.index];
  const shown = channels[chosen.channel] ?? channels[0] ?? { figures: [] };
  const places = shown.places ?? [];
  if (!places[chosen.place]) chosen.place = 0;
  const room = byId("rows").clientWidth - 2 * MARGIN;
  const choose = (change) => {
    Object.assign(chosen, change);
    const next = details(image);
    row.replaceWith(next);
    next
      .querySelector(`.${Object.keys(change)}s [aria-pressed="true"]`)
      .focus({ preventScroll: true });
    remember();
  };
  const choices = (key, label, names) =>
    names.length > 1 &&
    html(
      "div",
      { class: `choices ${key}s`, role: "group", "aria-label": label },
      ...names.map((name, index) =>
        button(
          { "aria-pressed": index === chosen[key] },
          () => choose({ [key]: index }),
          text(name),
        ),
      ),
    );
  const figures = [...(shown.name ? [["Channel", shown.name]] : []), ...shown.figures];
  if (shown.direct) figures.push(["Iterations", "none"]);
  if (image.output)
    figures.push(["Output", image.output === "-" ? "standard output" : image.output]);
  const terms = figures.flatMap(([term, value]) => [
    html("dt", {}, term),
    html("dd", {}, ...(term === "Output" ? [path(value)] : message(value))),
  ]);
  const strip = (...parts) => html("div", { class: "strip" }, ...parts);
  const cell = html(
    "td",
    { colspan: 6 },
    ...notes.map((note) => html("p", { class: "note" }, ...message(note))),
    choices(
      "channel",
      "Channel",
      channels.map(({ name }) => name ?? "Grey"),
    ),
    choices(
      "place",
      "Crop",
      places.map(({ name }, index) => `${index + 1} ${name}`),
    ),
    places.length &&
      strip(
        shown.view && overview(shown, chosen, room, choose),
        ...cropViews(shown, places[chosen.place], chosen, room),
      ),
    strip(
      shown.psf && (shown.psf.grid ? fieldView : psfView)(shown.psf, room),
      shown.blur && blurView(shown.blur, shown.size, room),
      shown.curve?.points.length && curveView(shown.curve),
      html("dl", {}, ...terms),
    ),
    shown.frames && framesView(shown.frames),
    shown.paragraph && paragraphView(shown.paragraph),
  );
  const row = html("tr", { class: "details" }, cell);
  return row;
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
      const shown = block(`image-${target.dataset.index}`)?.channels[0];
      const pictures = shown?.view ?? shown?.places?.[0].crop;
      if (pictures) target.append(html("img", { src: pictures.after ?? pictures.before, alt: "" }));
    }
  },
  { rootMargin: "400px" },
);

function addRow(image) {
  const name = html("button", { type: "button", "aria-expanded": false }, path(image.name));
  const thumb = html("td", { class: "thumb", "data-index": image.index });
  const row = html(
    "tr",
    { class: "row" },
    thumb,
    html("td", { class: "name" }, name),
    html(
      "td",
      { class: "status" },
      html("span", { class: `verdict ${image.verdict}` }, run.verdicts[image.verdict]),
      image.status === "skipped" && html("small", {}, "skipped: up to date"),
    ),
    html(
      "td",
      { class: "messages" },
      ...image.messages.map((line) => html("p", {}, ...message(line))),
    ),
    html("td", { class: "number gain" }, image.gain?.toFixed(2)),
    html("td", { class: "number" }, image.seconds?.toFixed(2)),
  );
  const setOpen = (isOpen) => {
    if (isOpen) {
      state.open[image.index] ??= { channel: 0, place: 0 };
      row.after(details(image));
    } else {
      delete state.open[image.index];
      row.nextElementSibling.remove();
    }
    name.setAttribute("aria-expanded", isOpen);
    row.classList.toggle("open", isOpen);
  };
  row.addEventListener("click", ({ target }) => {
    // Selecting a message or a flag to copy it is not a click.
    if (!name.contains(target) && (target.closest("code") || !getSelection().isCollapsed)) return;
    setOpen(!state.open[image.index]);
    remember();
  });
  byId("rows").append(row);
  thumbnails.observe(thumb);
  if (state.open[image.index]) setOpen(true);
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
  const words = state.text.toLowerCase().normalize().split(/\s+/);
  listed = images.filter(
    (image) => isOf(image, state.kind) && words.every((word) => image.words.includes(word)),
  );
  for (const node of byId("kinds").children)
    node.setAttribute("aria-pressed", node.value === state.kind);
  thumbnails.disconnect();
  byId("rows").replaceChildren();
  showMore();
}

function filterBy(change) {
  Object.assign(state, change);
  applyFilter();
  remember();
}

// Back and Reload then show the page as it was left. A browser may refuse to store it.
function remember() {
  try {
    history.replaceState(state, "");
  } catch {}
}

const isOf = (image, kind) =>
  ["all", image.verdict, image.status === "skipped" && "skipped"].includes(kind);

function addKind([kind, label]) {
  const count = images.filter((image) => isOf(image, kind)).length;
  const node = button(
    { class: kind, value: kind },
    () => filterBy({ kind }),
    `${label}: ${counted(count)}`,
  );
  if (count) byId("kinds").append(node);
}

function duration(seconds) {
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const run = block("run");
const images = run.images.map((image, index) => {
  const name = image.input === "-" ? "standard input" : image.input;
  const said = [name, image.status, run.verdicts[image.verdict], ...image.messages];
  return { ...image, index, name, words: spelt(said.join(" ")).toLowerCase().normalize() };
});
const pictured = images.filter((image) => byId(`image-${image.index}`));
// What was remembered may be of an earlier run, whose page this one has replaced.
const stamp = `${run.started} ${run.seconds}`;
const state =
  history.state?.stamp === stamp ? history.state : { stamp, text: "", kind: "all", open: {} };
if (state !== history.state && pictured.length <= OPEN_AT_FIRST) {
  for (const { index } of pictured) state.open[index] = { channel: 0, place: 0 };
}
let listed = [];

const started = run.started.replace("T", " ").replace("+00:00", " UTC");
const stopped = run.stopped ? ` Stopped by ${run.stopped}.` : "";
byId("about").append(
  text(`${started}, for ${duration(run.seconds)}, with mapctl ${run.mapctl}.${stopped} In `),
  path(run.directory),
);
byId("warnings").append(
  ...run.warnings.map((line) => html("p", { class: "note" }, ...message(line))),
);
byId("settings").append(...run.settings.map((flag) => html("code", {}, text(flag))));
document.body.classList.toggle("unscored", !images.some((image) => image.gain !== null));
Object.entries({ all: "All", ...run.verdicts, skipped: "Skipped" }).forEach(addKind);
byId("filter").value = state.text;
byId("filter").addEventListener("input", ({ target }) => filterBy({ text: target.value }));
byId("more").addEventListener("click", showMore);
applyFilter();

// Pictures are laid out for the table's width, which changes when a phone is turned.
let drawnWidth = byId("rows").clientWidth;
addEventListener("resize", () => {
  if (drawnWidth === byId("rows").clientWidth) return;
  drawnWidth = byId("rows").clientWidth;
  for (const row of document.querySelectorAll(".row.open")) {
    row.nextElementSibling.replaceWith(details(images[row.firstChild.dataset.index]));
  }
});
