// Draws the viewer's picture and its reading, and starts the page.

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

const swatch = (colour) => element("span", { className: "swatch", style: `background: ${colour}` });
const tableRow = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat())));
const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");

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
    const share = ownFaults.reduce((sum, bits) => sum + !!(bits & bit), 0) / count;
    return [swatch(`rgb(${colour})`), `${percent(share)} ${label}`];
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
  const { spectrum, halfWidths, used } = measure(selection);
  const colour = spectrum && lab(spectrum).map((value, axis) => `${"Lab"[axis]}* ${fixed(value, 2)}`).join(" \u2002");
  const mean = selection.w * selection.h > 1 ? `: the mean of ${used.toLocaleString("en")} pixels` : "";
  // Where the screen shrinks the picture, one of its dots blends the tints of several pixels.
  const blended = Math.ceil(width / byId("stage").clientWidth) - 1;
  byId("lab").textContent = colour || "No spectrum here";
  byId("place").textContent = where(selection) + mean;
  byId("doubts").textContent = inWords(faultsOf(selection, blended));
  byId("of-means").hidden = !mean && pins.every(({ box }) => box.w * box.h === 1);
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

function redraw() {
  drawPicture();
  drawPins();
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
  byId("download").hidden = byId("files").hidden = !scene.trusted; // The table could be parted from its warnings.
  byId("download-regions").onclick = () => downloadRegions(scene.regionsFile, inFrame);
  byId("download-shown").onclick = () => downloadRegions(scene.shown.file, asShown);
  byId("download-shown").hidden = !scene.shown;
  for (const part of document.querySelectorAll(".with-band")) part.hidden = !scene.uncertainty;
  byId("stage").onkeydown = onKey;
  followPointer(byId("stage"));
  window.onresize = layOut;
  window.onstorage = ({ key }) => key === PINS_KEY && restorePins(); // Another tab has changed them.
  byId("state").hidden = true;
  document.querySelector("main").hidden = false;
  drawLegend();
  drawSpots();
  drawPicture();
  layOut();
  restorePins();
}

const ready = start().catch((error) => {
  byId("state").textContent = `The picture cannot be shown (${error.message}). Use a browser from 2023 or later, and check that the file is whole.`;
});
