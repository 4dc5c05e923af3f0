// Shows the scene that viewer.py packs. Positions here count the page's pixels; `inFrame` gives the captures'.

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const { width, height, stride, wavelengths, basis } = scene;
const count = width * height;

const NO_SPECTRUM = 1;
// In the order in which they hide each other.
const FAULTS = [
  ["clipped", "clipped", [255, 40, 40]],
  ["uncovered", "not covered by every light", [0, 220, 255]],
  ["misaligned", "perhaps misaligned", [255, 225, 0]],
  ["implausible", "like no surface", [0, 200, 80]],
  ["outside_range", "outside the training range", [255, 0, 255]],
  ["outside_footprint", "outside the chart's footprint", [60, 90, 255]],
].map(([key, label, colour]) => ({ bit: scene.faults[key], label, colour })).filter((fault) => fault.bit);

let ownFaults, nearFaults, scorePlanes;
let selection = { x: width >> 1, y: height >> 1, w: 1, h: 1 };

// Spectra and their colours

async function unpack() {
  const text = atob(byId("pixels").textContent);
  byId("pixels").remove();
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 0;
  const plane = () => bytes.subarray(start, (start += count));
  ownFaults = plane();
  nearFaults = plane();
  scorePlanes = scene.bytes.map((length) => Array.from({ length }, plane));
}

const illuminant = () => scene.illuminants[byId("illuminant").selectedIndex];
const shownBand = () => byId("band").valueAsNumber - 1;

/** The mean spectrum of a rectangle's pixels that have one, its 95% band, how many those are, and all the faults. */
function measure({ x, y, w, h }) {
  const used = [];
  let faults = 0;
  for (let row = y; row < y + h; row++) {
    for (let i = row * width + x, end = i + w; i < end; i++) {
      faults |= ownFaults[i];
      if (!(ownFaults[i] & NO_SPECTRUM)) used.push(i);
    }
  }
  if (!used.length) return { spectrum: null, used: 0, faults };
  const meanOf = (plane) => used.reduce((sum, i) => sum + plane[i], 0) / used.length;
  const scores = scorePlanes.map((planes, k) => planes.reduce((sum, p, n) => sum + meanOf(p) * 256 ** n, scene.lows[k]));
  const spectrum = wavelengths.map((_, band) => dot(scores, basis.map((axis) => axis[band])));
  const middle = [(x + (w - 1) / 2) / Math.max(width - 1, 1), (y + (h - 1) / 2) / Math.max(height - 1, 1)];
  const halfWidths = scene.uncertainty && halfWidthsOf(spectrum, used.length, scene.uncertainty, middle);
  return { spectrum, halfWidths, used: used.length, faults };
}

/** Every pixel's weighted sum over its bands. */
function weighted(weights) {
  const gains = basis.map((axis) => dot(axis, weights));
  const sums = new Float64Array(count).fill(dot(gains, scene.lows));
  scorePlanes.forEach((planes, k) => planes.forEach((plane, place) => {
    const gain = gains[k] * 256 ** place;
    for (let i = 0; i < count; i++) sums[i] += gain * plane[i];
  }));
  return sums;
}

const lab = (spectrum) => cielab(spectrum, illuminant().relative[byId("observer").value]);
const cssColour = (spectrum) => `rgb(${illuminant().srgb.map((weights) => encoded(dot(weights, spectrum)))})`;

// Drawing

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

const swatch = (colour) => element("span", { className: "swatch", style: `background: ${colour}` });
const tableRow = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat())));
const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
const inFrame = ({ x, y, w, h }) =>
  [scene.left + x * stride, scene.top + y * stride, (w - 1) * stride + 1, (h - 1) * stride + 1];

function where(box) {
  const [x, y, w, h] = inFrame(box);
  return `x ${x}, y ${y}` + (w * h > 1 ? `, ${w}×${h}` : "");
}

function drawPicture() {
  const band = shownBand();
  const marked = byId("faults").checked;
  // Under the faults' tints the picture is grey, so that none of its own colours passes for one.
  const tone = band >= 0 ? wavelengths.map((_, other) => +(other === band)) : marked && illuminant().relative[2][1];
  const channels = tone ? Array(3).fill(weighted(tone)) : illuminant().srgb.map(weighted);
  const tints = Array.from({ length: 256 }, (_, bits) => marked && FAULTS.find(({ bit }) => bits & bit)?.colour);
  const image = new ImageData(width, height);
  for (let i = 0; i < count; i++) {
    const tint = tints[nearFaults[i]];
    for (let c = 0; c < 3; c++) {
      const value = encoded(channels[c][i]);
      image.data[4 * i + c] = tint ? 0.35 * value + 0.65 * tint[c] : value;
    }
    image.data[4 * i + 3] = tint || !(ownFaults[i] & NO_SPECTRUM) ? 255 : 0;
  }
  byId("picture").getContext("2d").putImageData(image, 0, 0);
  byId("shown").textContent = band < 0 ? "all" : `${wavelengths[band]} nm`;
  byId("band").setAttribute("aria-valuetext", byId("shown").textContent);
  byId("legend").classList.toggle("marked", marked);
}

/** Each fault that there is, with the share of the page's pixels that have it. */
function drawLegend() {
  const found = nearFaults.reduce((all, bits) => all | bits, 0);
  const items = FAULTS.filter(({ bit }) => found & bit).map(({ bit, label, colour }) => {
    const percent = (100 * ownFaults.reduce((sum, bits) => sum + !!(bits & bit), 0)) / count;
    return [swatch(`rgb(${colour})`), `${percent < 0.1 ? "under 0.1" : fixed(percent, 1)}% ${label}`];
  });
  const heading = items.length ? "Pixels with faults:" : "No pixel has a fault.";
  byId("legend").append(...[[heading], ...items].map((item) => element("li", {}, ...item)));
}

function mark({ x, y, w, h }, colour, ...label) {
  const sides = { left: (x + w / 2) / width, top: (y + h / 2) / height, width: w / width, height: h / height };
  const style = Object.entries(sides).map(([side, share]) => `${side}: ${100 * share}%;`).join("");
  const className = `mark ${y < height / 10 ? "at-top" : ""} ${x > 0.8 * width ? "at-right" : ""}`;
  return element("div", { className, style: `${style} --colour: ${colour}` }, ...label);
}

/** Mark the spots of each kind, with a switch that hides them. */
function drawSpots() {
  const kinds = { suggested: ["#ffe14d", "Spots to measure"], measured: ["#7ff0ff", "Spots that were measured"] };
  for (const [kind, boxes] of Object.entries(scene.spots)) {
    const [colour, label] = kinds[kind];
    const marks = Object.entries(boxes).map(([id, [left, top, right, bottom]]) => {
      const [x, y, w, h] = [left - scene.left, top - scene.top, right - left, bottom - top].map((side) => side / stride);
      return mark({ x, y, w, h }, colour, element("b", {}, id));
    });
    const layer = byId("spots").appendChild(element("div", {}, ...marks));
    const shown = element("input", { type: "checkbox", checked: true, oninput: () => (layer.hidden = !shown.checked) });
    byId("spot-kinds").append(element("label", {}, shown, swatch(colour), `${label} (${marks.length})`));
  }
}

function drawReading() {
  const { spectrum, halfWidths, used, faults } = measure(selection);
  const colour = spectrum && lab(spectrum).map((value, axis) => `${"Lab"[axis]}* ${fixed(value, 2)}`).join(" \u2002");
  const mean = selection.w * selection.h > 1 ? `: the mean of ${used.toLocaleString("en")} pixels` : "";
  const doubts = FAULTS.filter(({ bit }) => faults & bit).map(({ label }) => label).join("; ");
  byId("lab").textContent = colour || "No spectrum here";
  byId("place").textContent = where(selection) + mean;
  byId("doubts").textContent = doubts && `(${mean && "in part "}${doubts})`;
  byId("swatch").style.background = spectrum ? cssColour(spectrum) : "none";
  byId("pin").disabled = !spectrum;
  const cells = (value, band) => [wavelengths[band], fixed(value, 4), ...(halfWidths ? [`±${fixed(halfWidths[band], 4)}`] : [])];
  byId("values").tBodies[0].replaceChildren(...(spectrum ?? []).map((value, band) => tableRow(...cells(value, band))));
  const marks = pins.map((pin) => mark(pin.box, pin.colour, element("b", {}, pin.name || pin.number)));
  byId("marks").replaceChildren(...marks, mark(selection, "#fff"));
  const isPinned = pins.some(({ box }) => where(box) === where(selection));
  const curves = spectrum && !isPinned ? [...pins, { spectrum, halfWidths, colour: "currentColor" }] : pins;
  drawSpectra(byId("plot"), wavelengths, curves, wavelengths[shownBand()]);
}

function layOut() {
  const stage = byId("stage");
  stage.style.setProperty("--zoom", byId("zoom").value);
  stage.classList.toggle("zoomed", byId("zoom").value > 1);
  stage.classList.toggle("magnified", stage.clientWidth >= 2 * width);
  drawReading();
}

/** Scroll the picture, and not the page, to the selection. */
function reveal() {
  const [frame, stage] = [byId("frame"), byId("stage")];
  const x = ((selection.x + selection.w / 2) / width) * stage.clientWidth;
  const y = ((selection.y + selection.h / 2) / height) * stage.clientHeight;
  frame.scrollTo(x - frame.clientWidth / 2, y - frame.clientHeight / 2);
}

// What the user does

function select({ x, y, w, h }) {
  [w, h] = [clamp(w, 1, width), clamp(h, 1, height)];
  selection = { x: clamp(x, 0, width - w), y: clamp(y, 0, height - h), w, h };
  drawReading();
}

function followPointer(stage) {
  let start = null;
  const under = (event) => {
    const box = byId("picture").getBoundingClientRect();
    const x = clamp(Math.floor(((event.clientX - box.left) / box.width) * width), 0, width - 1);
    const y = clamp(Math.floor(((event.clientY - box.top) / box.height) * height), 0, height - 1);
    return { x, y };
  };
  stage.onpointerdown = (event) => {
    if (event.button) return;
    start = { ...under(event), event, dragged: false };
    stage.setPointerCapture(event.pointerId);
    select({ x: start.x, y: start.y, w: 1, h: 1 });
  };
  stage.onpointermove = (event) => {
    if (!start) return;
    // A hand that trembles in a click does not drag.
    start.dragged ||= Math.hypot(event.clientX - start.event.clientX, event.clientY - start.event.clientY) > 3;
    if (!start.dragged) return;
    const { x, y } = under(event);
    const [w, h] = [Math.abs(x - start.x) + 1, Math.abs(y - start.y) + 1];
    select({ x: Math.min(x, start.x), y: Math.min(y, start.y), w, h });
  };
  stage.onpointerup = stage.onpointercancel = () => {
    start = null;
  };
}

function redraw() {
  drawPicture();
  drawPins();
}

function onKey(event) {
  const { x, y, w, h } = selection;
  const step = event.shiftKey ? 10 : 1;
  const move = (across, down) => () => select({ x: x + across * step, y: y + down * step, w, h });
  const resize = (by) => () => (by > 0 || w * h > 1) && select({ x: x - by, y: y - by, w: w + 2 * by, h: h + 2 * by });
  const stepBand = (by) => () => {
    byId("band").stepUp(by);
    redraw();
  };
  const action = {
    arrowleft: move(-1, 0), arrowright: move(1, 0), arrowup: move(0, -1), arrowdown: move(0, 1),
    "+": resize(1), "=": resize(1), "-": resize(-1),
    pageup: stepBand(1), pagedown: stepBand(-1),
    enter: pin, " ": pin, f: () => byId("faults").click(),
  }[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
  reveal();
}

async function start() {
  await unpack();
  Object.assign(byId("picture"), { width, height });
  byId("stage").style.setProperty("--aspect", width / height);
  byId("illuminant").append(...scene.illuminants.map(({ name }) => element("option", {}, name)));
  byId("observer").value = scene.observer;
  byId("band").max = wavelengths.length;
  for (const id of ["illuminant", "faults", "band"]) byId(id).oninput = redraw;
  byId("observer").oninput = drawPins;
  byId("zoom").oninput = () => {
    layOut();
    reveal();
  };
  byId("pin").onclick = pin;
  byId("download").onclick = downloadSpectra;
  byId("download").hidden = !scene.trusted; // The table would leave without a word of why it is not to be trusted.
  byId("download-regions").onclick = downloadRegions;
  for (const part of document.querySelectorAll(".with-band")) part.hidden = !scene.uncertainty;
  byId("stage").onkeydown = onKey;
  followPointer(byId("stage"));
  window.onresize = layOut;
  byId("state").hidden = true;
  document.querySelector("main").hidden = false;
  drawLegend();
  drawSpots();
  drawPicture();
  layOut();
}

const ready = start().catch((error) => {
  byId("state").textContent = `The picture cannot be shown (${error.message}). Use a browser from 2023 or later, and check that the file is whole.`;
});
