// A plot of reflectance against wavelength, for the report and the viewer.
"use strict";

/** Round values that cover a range in at most about `most` steps. */
function ticks(low, high, most) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => (high - low) / size <= most);
  const first = Math.floor(low / step + 1e-9);
  return Array.from({ length: Math.ceil(high / step - 1e-9) - first + 1 }, (_, n) => +((first + n) * step).toPrecision(6));
}

/**
 * Fill an <svg> at its present size. A curve has a `spectrum` and a `colour`, and may be `dashed` or have the
 * `halfWidths` of a band. `marked` is a wavelength to draw a line at.
 */
function drawSpectra(plot, wavelengths, curves, marked) {
  const { width: across, height: down } = plot.getBoundingClientRect();
  const edge = ({ spectrum, halfWidths }, side) => spectrum.map((value, band) => value + side * (halfWidths?.[band] ?? 0));
  const values = curves.flatMap((curve) => [...edge(curve, -1), ...edge(curve, 1)]);
  const levels = ticks(Math.min(0, ...values), Math.max(0.1, ...values), 7);
  const [first, last] = [wavelengths[0], wavelengths.at(-1)];
  const px = (nm) => 52 + ((nm - first) / (last - first)) * (across - 68);
  const py = (value) => 8 + ((levels.at(-1) - value) / (levels.at(-1) - levels[0])) * (down - 48);
  const points = (line) => line.map((value, band) => [px(wavelengths[band]), py(value)]);
  const add = (name, attributes, text = "") => {
    const made = plot.appendChild(document.createElementNS(plot.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
    made.textContent = text;
  };
  const upright = (nm) => ({ x1: px(nm), x2: px(nm), y1: 8, y2: down - 40 });
  // No script runs between the layout for paper and the print, so there the drawing must scale by itself.
  plot.setAttribute("viewBox", `0 0 ${across} ${down}`);
  plot.replaceChildren();
  for (const level of levels) {
    add("line", { x1: px(first), x2: px(last), y1: py(level), y2: py(level), class: "level" });
    add("text", { x: px(first) - 6, y: py(level) + 4, "text-anchor": "end", class: "level" }, level);
  }
  for (const nm of ticks(first, last, 7).filter((tick) => first <= tick && tick <= last)) {
    add("line", upright(nm));
    add("text", { x: px(nm), y: down - 23, "text-anchor": "middle" }, nm);
  }
  add("text", { x: px((first + last) / 2), y: down - 5, "text-anchor": "middle" }, "Wavelength (nm)");
  add("text", { transform: `translate(11 ${down / 2 - 16}) rotate(-90)`, "text-anchor": "middle" }, "Reflectance factor");
  if (marked) add("line", { ...upright(marked), class: "marker" });
  for (const curve of curves.filter(({ halfWidths }) => halfWidths)) {
    add("polygon", { points: [...points(edge(curve, 1)), ...points(edge(curve, -1)).reverse()].join(" "), fill: curve.colour });
  }
  for (const { spectrum, colour, dashed } of curves) {
    add("polyline", { points: points(spectrum).join(" "), stroke: colour, "stroke-dasharray": dashed ? "8 3" : "none" });
  }
}
