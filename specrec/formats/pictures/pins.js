// The viewer's pins: their names, their faults, and the differences between them.

const PIN_COLOURS = ["#e69f00", "#56b4e9", "#00b884", "#e07fb4", "#f0702a", "#8f9bff", "#b5b82e"];

let pins = [];
let pinned = 0;

const labelOf = (pin) => pin.name || `Pin ${pin.number}`;

/** A pin's id in a file. Without a name it says where the pin is, as that of `apply --mean` does. */
function idOf(pin) {
  const [x, y, w, h] = inFrame(pin.box);
  return pin.name || `x${x} y${y} ${w}x${h}`;
}

function pinAt(box, name, number) {
  return { ...measure(box), faults: faultsOf(box), box, name, number, colour: PIN_COLOURS[(number - 1) % PIN_COLOURS.length] };
}

function pin() {
  const made = pinAt(selection, "", pinned + 1);
  if (!made.spectrum || pins.some(({ box }) => where(box) === where(selection))) return;
  pins.push(made);
  pinned = made.number;
  storePins();
  drawPins();
}

function unpin(gone) {
  const place = pins.indexOf(gone);
  pins = pins.filter((other) => other !== gone);
  storePins();
  drawPins();
  (byId("pins").querySelectorAll("button")[Math.min(place, pins.length - 1)] ?? byId("pin")).focus();
}

/** A name that another pin has gets a number, since a table may hold an id only once. */
function rename(pin, typed) {
  const wanted = typed.trim().replace(/\s+/g, " ");
  const taken = pins.filter((other) => other !== pin).map(idOf);
  pin.name = wanted;
  for (let n = 2; pin.name && taken.includes(pin.name); n++) pin.name = `${wanted} (${n})`;
  storePins();
  drawDifferences();
  drawReading();
}

function drawPins() {
  const rows = pins.map((pin) => {
    const name = element("input", { type: "text", value: pin.name, placeholder: `Pin ${pin.number}: name it` });
    name.ariaLabel = `The name of pin ${pin.number}`;
    const printed = element("b", { className: "on-paper" }, labelOf(pin));
    name.oninput = () => {
      rename(pin, name.value);
      printed.textContent = labelOf(pin);
    };
    name.onchange = () => (name.value = pin.name);
    const remove = element("button", { ariaLabel: `Remove pin ${pin.number}`, onclick: () => unpin(pin) }, "×");
    const colour = lab(pin.spectrum).map((value) => fixed(value, 2));
    const place = element("small", {}, where(pin.box));
    const doubts = element("small", { className: "doubts" }, inWords(pin.faults));
    return tableRow([swatch(pin.colour), name, printed, place, doubts], ...colour, remove);
  });
  byId("pins").tBodies[0].replaceChildren(...rows);
  byId("pinned").hidden = !pins.length;
  drawDifferences();
  drawReading();
}

const flag = ({ faults }) => (faults.length ? element("span", { className: "doubts", title: inWords(faults) }, " (flagged)") : "");

/** Each pair once, in a triangle. */
function drawDifferences() {
  const colours = pins.map(({ spectrum }) => lab(spectrum));
  const heading = (pin, scope) => element("th", { scope }, swatch(pin.colour), labelOf(pin), flag(pin));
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
