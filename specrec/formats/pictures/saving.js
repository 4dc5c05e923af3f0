// Where the viewer's pins go: into the browser's storage, and into files.

// A browser may give all local files one storage, so pins are kept under a digest of the picture.
const PINS_KEY = `specrec pins ${scene.digest}`;
const FILE_KEY = `specrec page ${location.pathname}`;
const REFUSED = "This browser does not let the page keep pins, so they are lost when it is reloaded or closed. Download them first.";

function storePins() {
  try {
    if (pins.length) {
      localStorage.setItem(PINS_KEY, JSON.stringify(pins.map(({ box, name, number }) => [box, name, number])));
      localStorage.setItem(FILE_KEY, PINS_KEY);
    } else {
      for (const key of [PINS_KEY, FILE_KEY]) localStorage.removeItem(key);
    }
    byId("kept").textContent = "";
  } catch {
    byId("kept").textContent = REFUSED;
  }
}

function restorePins() {
  try {
    pins = JSON.parse(localStorage.getItem(PINS_KEY) ?? "[]").map((stored) => pinAt(...stored));
    pinned = Math.max(0, ...pins.map(({ number }) => number));
    if (!pins.length && (localStorage.getItem(FILE_KEY) ?? PINS_KEY) !== PINS_KEY) {
      byId("kept").textContent = "This file now holds another picture, so the pins of the earlier one are not shown.";
    }
  } catch {
    byId("kept").textContent = REFUSED;
  }
  drawPins();
}

/** As formats/text/csv_text.py writes text: quoted if need be, and never a formula to a spreadsheet. */
function csvCell(text) {
  const safe = /^'*\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;\t]|^#/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** A table with a row for each pin: its id, and then some numbers. */
function tableOf(headings, numbersOf) {
  const rows = [["id", ...headings], ...pins.map((pin) => [csvCell(idOf(pin)), ...numbersOf(pin)])];
  return new Blob(rows.map((row) => `${row.join(",")}\n`), { type: "text/csv" });
}

const download = (file, blob) => element("a", { href: URL.createObjectURL(blob), download: file }).click();

const downloadRegions = (file, placed) => download(file, tableOf(["x", "y", "width", "height"], (pin) => placed(pin.box)));

/** A box in the photograph as viewers turn it. */
function asShown(box) {
  const [x, y, w, h] = inFrame(box);
  const ends = scene.shown.matrix.map((row) => [dot(row, [x, y, 1]), dot(row, [x + w - 1, y + h - 1, 1])]);
  return [...ends.map((pair) => Math.min(...pair)), ...ends.map(([first, last]) => Math.abs(last - first) + 1)];
}

/** Of the error that one pixel has beyond a large rectangle's, a mean of n pixels keeps one n-th of the square. */
function errorOf({ used, middle }) {
  const { pixel, rectangle } = scene.verdicts;
  if (!pixel) return null;
  const between = (ofPixel, ofMany) => Math.sqrt(ofPixel ** 2 / used + ofMany ** 2 * (1 - 1 / used));
  const parts = Object.fromEntries(Object.keys(pixel.parts).map((name) => [name, between(pixel.parts[name], rectangle.parts[name])]));
  // The page states the picture's mean, but the light is less well known far from the chart.
  const levels = scene.uncertainty?.lighting?.level ?? [];
  const mean = levels.reduce((sum, level) => sum + level / levels.length, 0);
  const further = mean ? parts.lighting * Math.sqrt(Math.max((interpolated(levels, middle) / mean) ** 2 - 1, 0)) : 0;
  parts.lighting = Math.hypot(parts.lighting, further);
  return { ...pixel, delta_e: Math.hypot(between(pixel.delta_e, rectangle.delta_e), further), parts };
}

/** A pin as formats/instruments/provenance_file.py reads a row, judged as workflows/apply/trust.py judges a region. */
function provenanceOf(pin) {
  const { againstRegion, farOutside, ofModel, checkWeights } = scene.verdicts;
  const flags = [...pin.faults.map(({ key, share }) => (share ? key : `near_${key}`)), ...ofModel];
  const distrust = pin.faults.filter(({ key, share }) => share > 0.5 && againstRegion[key]).map(({ key }) => againstRegion[key]);
  if (pin.spectrum.some((value) => Math.abs(value - 0.5) > 0.5 + farOutside)) {
    flags.push("far_outside_0_1");
    distrust.push(againstRegion.far_outside_0_1);
  }
  const check = checkWeights.map((weights) => +dot(weights, pin.spectrum).toFixed(6));
  return { id: idOf(pin), origin: 0, trusted: !distrust.length, distrust, flags, expected_error: distrust.length ? null : errorOf(pin), check };
}

/** What goes beside the table of spectra: the page's findings, and one for each pin with a fault. */
async function sidecarOf(table) {
  const sidecar = structuredClone(scene.sidecar);
  for (const pin of pins.filter(({ faults }) => faults.length)) {
    const text = `${sidecar.origins[0].source}: the pin ${idOf(pin)} is flagged: ${inWords(pin.faults)}.`;
    // A neighbour's fault is not in the spectrum, and `apply` does not warn of lying beyond the chart either.
    const isWarning = pin.faults.some(({ key, share }) => share && key !== "outside_footprint");
    const level = isWarning ? "warning" : "assumption";
    sidecar.origins[0].findings.push({ kind: scene.verdicts.flaggedKind, level, subject: idOf(pin), text, options: [] });
    if (isWarning) sidecar.warnings.push(text);
  }
  sidecar.rows = pins.map(provenanceOf);
  // A page served over plain HTTP cannot hash. The reader then knows each row by its `check`.
  const digest = new Uint8Array(await crypto.subtle?.digest("SHA-256", await table.arrayBuffer()));
  sidecar.sha256 = Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return new Blob([JSON.stringify(sidecar, null, 1)], { type: "application/json" });
}

async function downloadSpectra() {
  const decimals = (values) => values.map((value) => fixed(value, 5));
  const table = tableOf(wavelengths, (pin) => decimals(pin.spectrum));
  if (scene.sidecar) download("pinned-spectra.specrec.json", await sidecarOf(table));
  download("pinned-spectra.csv", table);
  if (scene.uncertainty) download("pinned-spectra-uncertainty.csv", tableOf(wavelengths, (pin) => decimals(pin.halfWidths)));
}
