// The scene that viewer.py packs, and its spectra. Positions here count the page's pixels; `inFrame` gives the captures'.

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
  ["far_outside_0_1", "far outside 0-1 without the bounds", [255, 140, 0]],
  ["outside_range", "outside the training range", [255, 0, 255]],
  ["outside_footprint", "outside the chart's footprint", [60, 90, 255]],
].map(([key, label, colour]) => ({ key, bit: scene.faults[key], label, colour })).filter((fault) => fault.bit);

let ownFaults, nearFaults, scorePlanes;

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

/** The index of each pixel of a rectangle, and of those within a margin of it. */
function pixelsOf({ x, y, w, h }, margin = 0) {
  const pixels = [];
  for (let row = Math.max(y - margin, 0); row < Math.min(y + h + margin, height); row++) {
    for (let column = Math.max(x - margin, 0); column < Math.min(x + w + margin, width); column++) {
      pixels.push(row * width + column);
    }
  }
  return pixels;
}

const percent = (share) => `${share < 0.001 ? "under 0.1" : share > 0.999 && share < 1 ? "over 99.9" : +(100 * share).toFixed(1)}%`;

/**
 * The faults that tint a rectangle or its margin, each with the share of its pixels that have it, and in words.
 * The share is 0 where the tint comes from a neighbour, such as one that the reduced picture leaves out.
 */
function faultsOf(box, margin = 0) {
  const pixels = pixelsOf(box);
  const tints = (margin ? pixelsOf(box, margin) : pixels).reduce((bits, i) => bits | nearFaults[i], 0);
  return FAULTS.filter(({ bit }) => tints & bit).map(({ key, bit, label }) => {
    const share = pixels.reduce((sum, i) => sum + !!(ownFaults[i] & bit), 0) / pixels.length;
    const words = !share ? `next to pixels that are ${label}` : share < 1 ? `${percent(share)} ${label}` : label;
    return { key, share, words };
  }).filter(({ key, share }) => key !== "far_outside_0_1" || share > 0.5 || pixels.length === 1); // Noise takes a few as far.
}

const inWords = (faults) => faults.map(({ words }) => words).join("; ");

/** The mean spectrum of a rectangle's pixels that have one, its 95% band, and how many those are. */
function measure(box) {
  const { x, y, w, h } = box;
  const used = pixelsOf(box).filter((i) => !(ownFaults[i] & NO_SPECTRUM));
  if (!used.length) return { spectrum: null, used: 0 };
  const meanOf = (plane) => used.reduce((sum, i) => sum + plane[i], 0) / used.length;
  const scores = scorePlanes.map((planes, k) => planes.reduce((sum, p, n) => sum + meanOf(p) * 256 ** n, scene.lows[k]));
  const spectrum = wavelengths.map((_, band) => dot(scores, basis.map((axis) => axis[band])));
  const middle = [(x + (w - 1) / 2) / Math.max(width - 1, 1), (y + (h - 1) / 2) / Math.max(height - 1, 1)];
  const halfWidths = scene.uncertainty && halfWidthsOf(spectrum, used.length, scene.uncertainty, middle);
  return { spectrum, halfWidths, middle, used: used.length };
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

const inFrame = ({ x, y, w, h }) =>
  [scene.left + x * stride, scene.top + y * stride, (w - 1) * stride + 1, (h - 1) * stride + 1];

function where(box) {
  const [x, y, w, h] = inFrame(box);
  return `x ${x}, y ${y}` + (w * h > 1 ? `, ${w}×${h}` : "");
}
