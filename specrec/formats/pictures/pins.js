// The viewer's pins: their names, the differences between them, and the files that they are saved as.

const PIN_COLOURS = ["#e69f00", "#56b4e9", "#00b884", "#e07fb4", "#f0702a", "#8f9bff", "#b5b82e"];

let pins = [];
let pinned = 0;

const labelOf = (pin) => pin.name || `Pin ${pin.number}`;

/** A pin's id in a file. Without a name it says where the pin is, as that of `apply --mean` does. */
function idOf(pin) {
  const [x, y, w, h] = inFrame(pin.box);
  return pin.name || `x${x} y${y} ${w}x${h}`;
}

function pin() {
  const reading = measure(selection);
  if (!reading.spectrum || pins.some(({ box }) => where(box) === where(selection))) return;
  pins.push({ ...reading, box: selection, name: "", colour: PIN_COLOURS[pinned % PIN_COLOURS.length], number: ++pinned });
  drawPins();
}

function unpin(gone) {
  const place = pins.indexOf(gone);
  pins = pins.filter((other) => other !== gone);
  drawPins();
  (byId("pins").querySelectorAll("button")[Math.min(place, pins.length - 1)] ?? byId("pin")).focus();
}

/** A name that another pin has gets a number, since a table may hold an id only once. */
function rename(pin, typed) {
  const wanted = typed.trim().replace(/\s+/g, " ");
  const taken = pins.filter((other) => other !== pin).map(idOf);
  pin.name = wanted;
  for (let n = 2; pin.name && taken.includes(pin.name); n++) pin.name = `${wanted} (${n})`;
  drawDifferences();
  drawReading();
}

function drawPins() {
  const rows = pins.map((pin) => {
    const name = element("input", { type: "text", value: pin.name, placeholder: `Pin ${pin.number}: name it` });
    name.ariaLabel = `The name of pin ${pin.number}`;
    name.oninput = () => rename(pin, name.value);
    name.onchange = () => (name.value = pin.name);
    const remove = element("button", { ariaLabel: `Remove pin ${pin.number}`, onclick: () => unpin(pin) }, "×");
    const colour = lab(pin.spectrum).map((value) => fixed(value, 2));
    return tableRow([swatch(pin.colour), name, element("small", {}, where(pin.box))], ...colour, remove);
  });
  byId("pins").tBodies[0].replaceChildren(...rows);
  byId("pinned").hidden = !pins.length;
  drawDifferences();
  drawReading();
}

/** Each pair once, in a triangle. */
function drawDifferences() {
  const colours = pins.map(({ spectrum }) => lab(spectrum));
  const heading = (pin, scope) => element("th", { scope }, swatch(pin.colour), labelOf(pin));
  const columns = pins.slice(0, -1);
  const rows = pins.slice(1).map((pin, row) => {
    const line = tableRow(...columns.map((_, other) => (other > row ? "" : fixed(deltaE(colours[other], colours[row + 1]), 2))));
    line.prepend(heading(pin, "row"));
    return line;
  });
  const table = byId("differences");
  table.tHead.replaceChildren(element("tr", {}, element("td"), ...columns.map((pin) => heading(pin, "col"))));
  table.tBodies[0].replaceChildren(...rows);
  byId("between").hidden = pins.length < 2;
}

/** As formats/text/csv_text.py writes text: quoted if need be, and never a formula to a spreadsheet. */
function csvCell(text) {
  const safe = /^'*\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;\t]|^#/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** A table with a row for each pin: its id, and then some numbers. */
function download(file, headings, numbersOf) {
  const rows = [["id", ...headings], ...pins.map((pin) => [csvCell(idOf(pin)), ...numbersOf(pin)])];
  const href = URL.createObjectURL(new Blob(rows.map((row) => `${row.join(",")}\n`), { type: "text/csv" }));
  element("a", { href, download: file }).click();
}

const downloadSpectra = () => download("pinned-spectra.csv", wavelengths, (pin) => pin.spectrum.map((value) => fixed(value, 5)));
const downloadRegions = () => download("regions.csv", ["x", "y", "width", "height"], (pin) => inFrame(pin.box));
